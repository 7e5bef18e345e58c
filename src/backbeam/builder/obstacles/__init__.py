"""A model's sites among their obstacles: antenna heights, users on roofs, and the stored scene."""
