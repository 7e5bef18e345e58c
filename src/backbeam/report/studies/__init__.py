"""Reports of campaigns and of the paper's study."""
