"""The user's work: where a network came from, the edits made to it, and their copy on disk."""
