"""The view of a network as it was read, before anything is solved."""
