"""Mazal, Mingotti and Gurfil: least-propellant on/off manoeuvres of a cluster."""
