"""The near-miss paper's closed form and its sequence of shootings."""
