"""Mazal and Gurfil: cooperative two-impulse manoeuvres of a cluster."""
