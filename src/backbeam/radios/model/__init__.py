"""The model of a radio: its scheduling constraints as a graph of ports, and the patterns that obey them."""
