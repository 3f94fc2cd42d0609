"""The compiled loops. This is the only folder that imports numba.

A kernel takes arrays and numbers, and fills buffers that its caller owns. It allocates nothing,
checks no bounds and runs without the GIL.
"""
