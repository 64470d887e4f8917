"""Pontryagin's conditions, written out for a reader. Nothing is solved."""
