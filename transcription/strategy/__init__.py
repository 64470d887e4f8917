"""The steps of a solve, from a cold start to a plan that has been flown."""
