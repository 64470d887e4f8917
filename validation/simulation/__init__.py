"""Plans under forces that the optimiser never saw: in open and closed loop, and over years."""
