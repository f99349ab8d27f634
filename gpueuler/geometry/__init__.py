"""The cut-cell geometry of a case's bodies. It is computed once, on the host, by every rank.

pipeline.py lists the stages, and docs/numerics/geometry.md illustrates the terms used here.
"""
