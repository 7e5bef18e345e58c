"""The `backbeam` command."""
