"""The arc structure of switched controls: reading it, testing it and editing it."""
