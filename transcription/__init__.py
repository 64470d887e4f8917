"""Optimal control in general. This package knows nothing of spacecraft."""
