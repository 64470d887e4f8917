"""Polynomials, curves, an integrator and tools for CasADi graphs. Nothing here knows of control."""
