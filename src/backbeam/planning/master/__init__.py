"""The restricted master problem of column generation, its pool of columns, and the repair of its solutions."""
