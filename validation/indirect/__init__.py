"""The indirect road: Pontryagin's conditions, smoothed, collocated and solved for a root."""
