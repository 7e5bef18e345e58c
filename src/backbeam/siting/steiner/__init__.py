"""The node-weighted Steiner tree problem, on plain arrays: the cheapest nodes that join every terminal to a root."""
