"""The traffic that arrives at each flow's source, frame by frame."""
