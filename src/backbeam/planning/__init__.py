"""Capacity with its proof, bottlenecks and the repeating frame."""
