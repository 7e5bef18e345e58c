"""The equipment of a survey: what its sites share, what a site has of its own, and a change to a stored one."""
