"""The kernels of release 0.3 again in NumPy, for the `numpy` back end and as an independent check.

A function here stands for the kernel of the same name. It takes keyword arguments, and names only
those that it uses; their types are in the kernel's heading. New optional physics gets no copy here.
"""
