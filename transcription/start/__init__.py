"""From a statement to a first optimum on a coarse mesh."""
