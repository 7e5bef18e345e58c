"""Models of the radio channel: path loss, the atmosphere, fading, antenna arrays, beams and interference."""
