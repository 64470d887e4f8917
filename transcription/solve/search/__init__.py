"""Techniques that take a series of solves, each for any ``Problem``."""
