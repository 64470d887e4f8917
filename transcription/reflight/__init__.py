"""The re-flight: the controls, flown by an independent integrator against every constraint."""
