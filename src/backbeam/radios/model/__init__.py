"""What a radio allows: its rules as a graph of ports, and the patterns that obey them."""
