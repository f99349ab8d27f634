"""The low-Mach regime: implicit stages for the pressure, with advection between them."""
