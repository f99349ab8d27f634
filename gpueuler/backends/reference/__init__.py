"""The kernels of release 0.3 again in NumPy, for the `numpy` back end and as an independent check.

A function here stands for the kernel of the same name, whose heading has the types. It names the
keyword arguments that it uses, and may take them all as the namespace `args`. New optional physics
gets no copy here.
"""
