"""An upper bound on the heaviest pattern that counts the interference, or leakage, among the links of each node."""
