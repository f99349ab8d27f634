"""What watches a run without changing it: loads, means, probes and the test for a steady state."""
