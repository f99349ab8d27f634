"""What obstacles add to a step, in either regime."""
