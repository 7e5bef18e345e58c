"""The master problem of the Benders decomposition, and the connectivity and airtime cuts that are added to it."""
