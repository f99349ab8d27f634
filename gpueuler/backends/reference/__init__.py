"""Each kernel as a plain transcription of its formulas, with the same name and arguments.

These share no arithmetic with kernels/, which makes them the reference that it is tested against.
"""
