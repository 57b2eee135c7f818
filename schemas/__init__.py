"""Every table, column, setting and API body, declared once."""
