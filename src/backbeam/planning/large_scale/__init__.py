"""Networks too large for the master problem: a relaxation for the prices, and equal slots for the plan."""
