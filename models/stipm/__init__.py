"""The spatiotemporal integrated population model for coho."""
