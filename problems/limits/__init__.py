"""The limits that make a plan fit to fly: distances to keep, and times without thrust."""
