"""The default model: two HMMs, one for each direction, that are trained to agree.

- The model: `model`, with its `parameters`, `word_features`, `space_marks`, `emission_tables`,
  `jumps` and `link_network`. `posteriors` runs it on batches of pairs.
- Training: `trainer`, with `training_shards`, `repeats`, `schedule`, `expectation`, `counts` and
  `initial_counts`.
- Aligning: `decoding` for blocks and `pair_decoder` for single pairs, both through `classifiers`.
- Fitting to gold links: `fitting`, with `network_training` and `alike_pairs`.
"""
