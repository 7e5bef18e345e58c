"""Column generation over link patterns, which turns a network into a plan with a proved optimality gap."""
