"""The pricing step of column generation: good prices, and the patterns that they call for."""
