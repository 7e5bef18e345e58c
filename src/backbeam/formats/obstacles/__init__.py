"""Footprints and rasters, read into the obstacles around a survey's sites."""
