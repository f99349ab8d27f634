"""The gas law, and the extremes of a flow, on host arrays."""
