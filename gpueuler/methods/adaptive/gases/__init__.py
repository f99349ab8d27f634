"""Several gases: their transport, their energy, and the expansion that they cause."""
