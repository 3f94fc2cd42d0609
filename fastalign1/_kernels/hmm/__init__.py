"""Kernels for the HMM, in the order in which a batch of sentence pairs meets them.

Read `layout` first: it says how several pairs are worked on at once, one in each lane of a vector.

`spelling` and `pair_counts` describe words, `emission` weighs every word pair, and
`forward_backward` turns the weights into posteriors. Training then uses `soft_counts`. Aligning
uses `summary`, `link_features`, `candidates` and `link_classifier`.

Models of format version 1 use `logistic_classifier` in place of the last. `fingerprints` finds
repeated pairs before training, and `flat_cells` serves the encoder.
"""
