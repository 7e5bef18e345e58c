"""Line of sight: buildings, surfaces, and the clearance of a link among them."""
