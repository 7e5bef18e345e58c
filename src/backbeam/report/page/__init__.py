"""What every report is made of: the page, its look and the map."""
