"""From a coarse optimum to an exact one: solve, estimate, refine."""
