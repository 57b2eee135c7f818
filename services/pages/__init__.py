"""The charts and tables that people read, as web pages and as a report."""
