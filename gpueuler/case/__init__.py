"""From a case file to a checked description of a run and its initial values."""
