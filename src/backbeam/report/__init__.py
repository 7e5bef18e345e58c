"""The ways to show a result: a text summary, data tables, an HTML report and a map file."""
