"""Pontryagin's conditions, derived from any problem's symbolic statement and solved by shooting."""
