"""Reading case files, and the CCSDS messages that they name."""
