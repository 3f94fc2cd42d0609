"""From two documents to pairs of sentences.

`text` holds what is known of each side, and `rounds` repeats the `search`. That finds a `band` of
sentences that may go together, gathers the `evidence` of their words and any encoder's view of
their `meanings`, and chooses a chain of beads. From that chain, the next round gets its word
`translations` and its `habits`. `sentences` has the public function and the command's output.
"""
