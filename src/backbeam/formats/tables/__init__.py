"""Site and link lists in CSV files and workbooks."""
