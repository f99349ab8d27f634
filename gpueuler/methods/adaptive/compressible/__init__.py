"""The compressible regime: explicit sweeps with Roe's flux."""
