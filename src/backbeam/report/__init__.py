"""Results in; HTML, maps and tables out."""
