"""Readers of obstacle files: building footprints, and rasters of the terrain and the surface."""
