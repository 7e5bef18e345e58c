"""Sectors, the physical radios on a pole: where they point, and which links they hold."""
