"""IBM Models 1 and 2 and the diagonal model, which differ only in their prior over positions.

`model` holds a table and a `position_prior` for each direction, and aligns with them. `trainer`
runs the tasks of `slices` over an `inverted_index`, and `word_pairs` lists the table's entries.
"""
