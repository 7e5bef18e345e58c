"""The views of a comparison of radios, and of what each failure costs."""
