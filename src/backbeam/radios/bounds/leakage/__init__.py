"""A bound under interference, from the leakage among the links of each node."""
