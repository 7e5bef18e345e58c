"""The frame loop, schedulers, traffic and the learning environment."""
