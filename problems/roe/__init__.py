"""Di Mauro, Spiller, Bevilacqua and D'Amico: reconfiguration in relative orbital elements."""
