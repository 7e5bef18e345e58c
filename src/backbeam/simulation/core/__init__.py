"""The compiled frame loop, and the queues that it moves."""
