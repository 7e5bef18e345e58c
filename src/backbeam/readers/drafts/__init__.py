"""Converting the raw rows of an imported file (a `Draft`) into backbeam's sites and links."""
