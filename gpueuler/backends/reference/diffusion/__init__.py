"""The kernels of kernels/diffusion/."""
