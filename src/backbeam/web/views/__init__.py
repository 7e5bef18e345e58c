"""Networks and results as the page gets them: JSON for the map and the panels, and files to download."""
