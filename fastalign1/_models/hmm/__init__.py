"""The default model: two HMMs, one for each direction, that are trained to agree.

- The model: `model`, with its `parameters`, `word_features`, `counts` and `link_network`.
  `posteriors` runs it on batches of pairs.
- Training: `trainer`, in the passes of a `schedule`.
- Aligning: `decoding`.
"""
