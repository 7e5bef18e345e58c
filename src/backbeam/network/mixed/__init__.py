"""Links beside those of the shared radios: wires, and parallel links."""
