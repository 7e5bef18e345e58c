"""What is proved about a design under rules: a Lagrangian bound at any size, and an exact MILP for small cases."""
