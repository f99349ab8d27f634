"""The implicit pressure equation, on any back end and any number of ranks."""
