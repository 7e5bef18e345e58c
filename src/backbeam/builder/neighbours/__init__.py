"""Links derived from the positions of sites."""
