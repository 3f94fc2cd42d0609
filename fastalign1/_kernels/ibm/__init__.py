"""Kernels for Models 1 and 2 and the diagonal model.

`packing` lays out the given sentences, and `postings` lists those that each emitted word stands
opposite, and from them the word pairs. `em` counts those, and `decoding` finds the links.
`positions` is the prior over positions.
"""
