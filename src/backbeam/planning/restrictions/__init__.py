"""Polarities and parents: the choices that fixed TDD and a single parent force, and the search for the best."""
