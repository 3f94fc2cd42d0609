"""Kernels for the HMM, in the order in which a batch of sentence pairs meets them.

`spelling` and `pair_counts` describe words, `emission` weighs every word pair, and
`forward_backward` turns the weights into posteriors. Training then uses `soft_counts`, and aligning
uses `link_classifier`. `layout` says how they all arrange their arrays.
"""
