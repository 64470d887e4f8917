"""The impulsive cluster paper's Algorithm 1 and Proposition 1."""
