"""Aligning with the help of a pretrained encoder, such as multilingual BERT.

`model.ModelWithEncoder` is an HMM, an encoder's name and a classifier. It aligns in four steps:

1. `transformer` gives each subword of a sentence a vector. `files` finds its weights.
2. `decoding` compares the tokens of a pair, and runs the HMM with and without those likenesses.
3. `candidates` picks the links that are worth a look, and describes them.
4. `classifier` gives each of them its probability. `fitting` teaches it from gold links.

`model` and `files` load without torch, so that a saved model can be opened and looked into where
the extra is not installed.
"""
