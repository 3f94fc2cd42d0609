"""Kernels for Models 1 and 2 and the diagonal model: the pair index, EM and decoding."""
