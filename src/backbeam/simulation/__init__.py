"""Frame-by-frame simulation of a scheduler on a network: traffic, channels, queues, and what is measured of them."""
