"""Mingotti and McInnes: swarms steered by solar radiation pressure."""
