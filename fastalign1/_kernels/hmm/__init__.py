"""Kernels for the HMM, in the order in which a batch of sentence pairs meets them.

`spelling` and `pair_counts` describe words, `emission` weighs every word pair, and
`forward_backward` turns the weights into posteriors. Training then uses `soft_counts`, and aligning
uses `link_classifier`. `layout` says how they all arrange their arrays.

`link_classifier` is built from `link_features` and `network`, and models of format version 1 use
`logistic_classifier` in its place. `fingerprints` finds repeated pairs before training, `evidence`
helps to score a pair, and `flat_cells` hands the matrices to the encoder's code.
"""
