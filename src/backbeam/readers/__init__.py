"""Reading a network from a file: `load`, and one reader for each file format."""
