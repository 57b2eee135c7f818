"""Data in, draws out. Models know nothing of the store or of Dask."""
