"""Expressions as mathematics for a reader, in text and in LaTeX."""
