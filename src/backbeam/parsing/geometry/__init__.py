"""Geometry in input files: coordinate systems, points and lines, and snapping drawn lines to sites."""
