"""What is measured of a simulation run: rates, delays, stability, recovery times, bounds and traces."""
