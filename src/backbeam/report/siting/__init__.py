"""The view of a design: the sites and fibres that were chosen."""
