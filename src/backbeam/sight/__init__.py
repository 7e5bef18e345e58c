"""Line of sight: the Fresnel-zone clearance of links over buildings, terrain and surface rasters."""
