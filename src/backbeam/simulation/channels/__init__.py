"""How each link's SNR changes from frame to frame: fading, blockage, movement and traces."""
