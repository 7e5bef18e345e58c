"""Conditions that every design obeys, and the master problem that holds them."""
