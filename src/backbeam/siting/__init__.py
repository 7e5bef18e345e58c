"""Which sites and fibres to build."""
