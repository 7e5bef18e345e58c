"""Low-level parsing of input files: text, archives, tables, XML, units and coordinates.

Nothing here knows what a network is.
"""
