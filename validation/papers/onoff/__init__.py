"""The on/off paper's own indirect method, written from its equations."""
