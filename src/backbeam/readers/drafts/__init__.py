"""Interpreting a draft: turning the rows of another tool's file into sites and links in backbeam's terms."""
