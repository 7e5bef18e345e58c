"""The view of a max-weight schedule."""
