"""Coordinate systems, and the points and lines drawn in them."""
