"""Heuristics for max-weight scheduling, which find a heavy pattern and prove no bound."""
