"""What is optimised, what an answer holds, and what bounds it."""
