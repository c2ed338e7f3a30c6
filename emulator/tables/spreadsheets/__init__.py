"""Register tables in CSV files and workbooks."""
