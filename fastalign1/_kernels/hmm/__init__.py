"""Kernels for the HMM, in the order in which a batch of sentence pairs meets them.

`spelling` and `pair_counts` describe words, `emission` weighs every word pair, and
`forward_backward` turns the weights into posteriors. Training then uses `soft_counts`, and aligning
uses `link_features` and `link_classifier`. `layout` says how they all arrange their arrays.

Models of format version 1 use `logistic_classifier` in place of `link_classifier`. `fingerprints`
finds repeated pairs before training.
"""
