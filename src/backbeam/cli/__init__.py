"""The `backbeam` command. It parses its arguments, calls the public API and shows the result."""
