"""Propagation, arrays, beams and the coupling between links."""
