"""Textbook problems, each a file that defines ``problem`` as a user would write it."""
