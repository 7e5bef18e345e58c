"""The layout of a design: its routes, and the links, sectors, channels and polarities that they need."""
