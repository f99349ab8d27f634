"""Viscosity, conduction, mixing and the diffusion of tracers, at any stiffness."""
