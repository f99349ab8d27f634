"""Reads a case file into a checked description of a run, and evaluates its initial values."""
