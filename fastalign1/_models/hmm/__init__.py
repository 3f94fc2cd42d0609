"""The default model: two HMMs, one for each direction, that are trained to agree."""
