"""The solves that run in the background, and the board on which they post their results."""
