"""The reports of a design, and of what each failure costs."""
