"""Who picks each frame's links."""
