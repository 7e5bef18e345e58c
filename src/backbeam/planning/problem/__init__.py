"""The optimisation model that all the planning solvers share: the flow graph, the objective and the dual bound."""
