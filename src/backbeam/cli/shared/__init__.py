"""Code that several commands share: option groups, printing, writing output files and handling Ctrl-C."""
