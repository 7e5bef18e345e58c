"""Random network generation: hexagonal cells and street grids, with random channels and moving users."""
