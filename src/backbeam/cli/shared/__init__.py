"""The options, the printing and the ending that several commands share."""
