"""One rank's state, its sides, and the fields that follow from it."""
