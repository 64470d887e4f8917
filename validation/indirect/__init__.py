"""The indirect road: Pontryagin's conditions, smoothed, collocated and solved by Newton's method."""
