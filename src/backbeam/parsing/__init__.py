"""Bytes to values, grids and coordinates. Nothing here knows what a network is."""
