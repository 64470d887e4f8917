"""What the on/off and the impulsive cluster share."""
