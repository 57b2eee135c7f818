"""The add-only Parquet store and its DuckDB views."""
