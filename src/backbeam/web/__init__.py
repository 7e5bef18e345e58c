"""`backbeam serve`: a local web page that shows a network on a map, edits it, and solves it again."""
