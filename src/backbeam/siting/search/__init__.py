"""The search for a design: Benders decomposition, a local search, and the check of each solution by a schedule."""
