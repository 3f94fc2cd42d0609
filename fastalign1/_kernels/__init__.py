"""Compiled loops: they take arrays and scalars, and fill buffers that the caller owns."""
