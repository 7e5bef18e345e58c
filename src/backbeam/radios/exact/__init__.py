"""Searches that find the heaviest pattern and prove it."""
