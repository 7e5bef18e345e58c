"""The restricted master problem of column generation."""
