"""Records and sweeps as CSV and Parquet tables."""
