"""Finding the entries of a dictionary or a glossary in a corpus with links.

1. `stored_corpus` reads the batches once into a temporary file, with placeholders set aside.
2. `word_kinds` tells from the counts of that reading which words only serve the grammar.
3. `compounds` learns which tokens make one word, on a side whose tokens are letters or syllables.
4. `units` counts the words that are linked, and joins the tokens that translate as one.
5. `terms` counts and ranks the terms of several words, if those are wanted.
6. `dictionary` chooses among the counted pairs, and fetches their examples.

Steps 4 and 5 work on `spans` of tokens.

These modules share a few words:

- A *loose* word is common and often has no link, as articles and particles do.
- A *stray* token has no link although it is not loose, so a translation beside it may be cut short.
- A token's *partner* is the last token that it is linked to.
- Two neighbours are *bonded* if they make one word, a *compound*, as 文 and 件 do.
- The *leading* side is the one on which terms are sought.
"""
