"""What a plan says of its network: bottlenecks, and radios side by side."""
