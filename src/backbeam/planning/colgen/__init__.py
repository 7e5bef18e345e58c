"""Column generation, from a network to a proved plan."""
