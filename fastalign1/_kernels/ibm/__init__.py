"""Kernels for Models 1 and 2 and the diagonal model.

`packing` lays out the given sentences, and `postings` lists those that each emitted word stands
opposite. From these, `pair_index` lists the word pairs, `em` counts them and `decoding` finds the
links. `weights` turns counts into probabilities, and `positions` is the prior over positions.
"""
