"""The bodies on one rank: their cut cells on the device, and the stencils that follow."""
