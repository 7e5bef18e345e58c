"""The definition of a study: its file, its options, its networks and the user's own schedulers."""
