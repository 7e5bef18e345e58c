"""Generated networks: the paper's cells and street grids, with random channels and moving users."""
