"""The smooth standard form that the engine solves, and how a statement becomes it."""
