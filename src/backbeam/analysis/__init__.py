"""Analyses that take several solves: a plan's bottlenecks, a comparison of radios, and the cost of failures."""
