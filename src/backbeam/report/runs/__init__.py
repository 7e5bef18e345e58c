"""The views of simulation runs."""
