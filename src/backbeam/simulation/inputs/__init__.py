"""What a run is given: its options, its traffic and its channels."""
