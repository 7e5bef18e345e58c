"""Contingency analysis: the effect of each single failure, and the heaviest rain in which guaranteed rates hold."""

SURVIVE_TIME_LIMIT_S = 120.0  # the default; here, so that the command line can show it and load no solver
