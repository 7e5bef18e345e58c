"""The powers and rates of the links that are on together."""
