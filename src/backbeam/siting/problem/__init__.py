"""The statement of a design problem: its candidates, costs, requirements and possible routes."""
