"""The pricing step of column generation, and the subgradient methods that find good link prices for it."""
