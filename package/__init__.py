"""runcast"""
