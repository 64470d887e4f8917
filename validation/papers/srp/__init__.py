"""The solar-pressure paper's boundary-value problems."""
