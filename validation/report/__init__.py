"""The validation report: one page that a referee can read, with its data beside it."""
