"""The kernels of kernels/boundaries/."""
