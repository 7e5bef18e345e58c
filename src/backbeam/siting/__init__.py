"""Network design: choose the cheapest sites and fibres that meet every guarantee.

A *choice* is one yes-or-no decision, such as building a site, and a *pick* is a solution: a value for every choice.
"""
