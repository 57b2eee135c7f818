"""Where tagged Chinook are at sea."""
