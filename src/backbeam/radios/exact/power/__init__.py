"""The heaviest pattern with free powers under coupled rates, by spatial branch and bound."""
