"""Kernels that align the sentences of two documents.

A *bead* joins some consecutive sentences of the source with some of the target, or leaves one
sentence alone. `evidence` says how well the words of one sentence translate those of another, and
`beads` finds the best chain of beads.
"""
