"""Contingency analysis: what each single failure costs a network, and how much rain its guarantees stand."""

SURVIVE_TIME_LIMIT_S = 120.0  # the default; here, so that the command line can show it and load no solver
