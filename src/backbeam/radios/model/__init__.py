"""The model of a radio: its scheduling constraints as a graph, and the sets of links (patterns) that obey them."""
