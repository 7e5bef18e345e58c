"""Searches that find a heavy pattern and prove nothing."""
