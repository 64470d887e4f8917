"""The nonlinear program: blocks that are differentiated once, and their assembly on a mesh."""
