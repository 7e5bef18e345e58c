"""Upper bounds on the heaviest pattern of a network too large for an exact search."""
