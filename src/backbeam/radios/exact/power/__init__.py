"""The heaviest pattern with power control under interference, by spatial branch and bound."""
