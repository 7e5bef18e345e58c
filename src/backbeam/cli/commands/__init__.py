"""The commands, one to a module. Each imports its solver only when it is called."""
