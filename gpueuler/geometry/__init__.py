"""Obstacles on the grid: worked out once, on the host, and the same on every rank."""
