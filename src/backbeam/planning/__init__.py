"""Network utility maximisation: the optimal rates, routes and schedule of a network, and a repeating frame of slots."""
