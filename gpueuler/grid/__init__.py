"""The mesh, how fields lie in memory, and the ranks that share them."""
