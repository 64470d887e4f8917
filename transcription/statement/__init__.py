"""A problem as the user states it: no mesh, no solver."""
