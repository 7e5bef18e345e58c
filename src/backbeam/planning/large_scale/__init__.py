"""The solver for networks too large for column generation.

A convex relaxation gives the upper bound, and a schedule of equal time slots gives the plan.
"""
