"""Max-weight scheduling: which links a radio lets be on together, and which such set has the greatest weight.

A *pattern* is a set of links that are on together, with their powers and rates. Given a weight on each link,
`PatternSolver` finds the heaviest pattern. Planning, design and simulation all ask it, and users ask
`max_weight_schedule`.
"""
