"""Planning under stated polarities, where a routing can be scheduled exactly when it fits each sector's time."""
