"""The heuristics that turn a plan's fractional time shares into a repeating frame of equal slots."""
