"""What a user states, and its translation into the standard form that the engine solves."""
