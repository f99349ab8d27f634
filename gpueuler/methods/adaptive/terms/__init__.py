"""What a case may add to the Euler equations. A term that is off has no object."""
