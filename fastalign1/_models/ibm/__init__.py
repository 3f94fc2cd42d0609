"""IBM Models 1 and 2 and the diagonal model, which differ only in their prior over positions.

`model` holds a table and a `position_prior` for each direction, and `decoding` aligns with them.
`trainer` runs the tasks of `slices` over an `indexed_corpus`, which is made of `inverted_index`es.
`cooccurrence` lists the word pairs of one block, and `pair_union` joins those of several.
"""
