"""The translation of a file's own columns and words into sites and links in backbeam's."""
