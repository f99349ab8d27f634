"""Boundary conditions: a file for each kind, and the tables that give them to the kernels."""
