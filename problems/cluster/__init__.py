"""What the on/off and the impulsive clusters share."""
