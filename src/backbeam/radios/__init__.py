"""What may be on together, and the heaviest pattern."""
