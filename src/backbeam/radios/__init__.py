"""Max-weight scheduling: find the set of links with the greatest total weight that may be on at the same time.

A *pattern* is a set of links that are on together, with their powers and rates. Given a weight for each link,
`PatternSolver` finds the heaviest pattern that the nodes' radios allow. Planning, design and simulation all use that
class, and `max_weight_schedule` is the public interface.
"""
