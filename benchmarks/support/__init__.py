"""What the benchmarks share: timing, and the baselines."""
