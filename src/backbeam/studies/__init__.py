"""Campaigns, which run a solver or a simulation on many random networks, and the paper's study built on them.

A drop is one random placement of a network's nodes. A combination is one choice of a value for each swept option. A run
is one combination on one drop.
"""
