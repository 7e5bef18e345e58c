"""The layout of a design: its routes from the donors, and the links, sectors, channels and polarities that they need."""
