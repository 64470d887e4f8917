"""What the user gets: the solution, its evidence, its figures and its file."""
