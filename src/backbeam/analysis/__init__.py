"""What is learnt from several solves: bottlenecks, a comparison of radios, and the cost of failures."""
