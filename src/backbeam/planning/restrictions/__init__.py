"""The search for the best TDD polarities and parents, under fixed TDD or a single parent for each node."""
