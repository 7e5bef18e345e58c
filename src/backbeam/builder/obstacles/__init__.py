"""The build steps that involve obstacles: antenna heights, rooftop users, and the saved obstacle data."""
