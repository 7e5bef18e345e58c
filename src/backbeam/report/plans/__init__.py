"""The views of a plan, of a repeating frame, and of two plans side by side."""
