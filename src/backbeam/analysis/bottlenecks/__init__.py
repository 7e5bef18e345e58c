"""A plan's bottlenecks: the links, sites and fibres at which more capacity would raise the objective."""
