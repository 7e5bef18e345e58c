"""Assigning radio equipment: network-wide defaults, per-site overrides, and changes to a saved network."""
