"""What limits a plan: the links, sites and fibres where more capacity would raise the objective."""
