"""Readers for agencies' files, and the load that puts them in the store."""
