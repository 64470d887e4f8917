"""The tables, values and units that case files of every kind share."""
