"""From those conditions to a checked design and a proved bound."""
