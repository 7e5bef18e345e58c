"""What each single failure costs, and how much rain the guarantees stand."""

SURVIVE_TIME_LIMIT_S = 120.0  # the default; here, so that the command line can show it and load no solver
