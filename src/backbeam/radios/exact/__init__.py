"""Exact algorithms for max-weight scheduling, which find the heaviest pattern and prove it."""
