"""The summaries, tables, reports and maps of a comparison of radio models and of a failure analysis."""
