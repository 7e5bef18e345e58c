"""The view of a network."""
