"""A network as it was read, before anything is solved."""
