"""Boundary conditions: a file for each type, and the tables that pass them to the kernels."""
