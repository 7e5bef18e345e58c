"""The solver for networks too large for column generation: a relaxation gives the bound, and equal slots the plan."""
