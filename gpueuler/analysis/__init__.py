"""Reads results, and returns figures and numbers. Nothing here prints."""
