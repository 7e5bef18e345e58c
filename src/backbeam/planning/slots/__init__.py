"""From a plan to a repeating frame of equal slots."""
