"""The steady solver: a nonlinear multigrid method in pseudo time."""
