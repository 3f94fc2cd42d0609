"""Finding, counting and scoring the phrase pairs of a corpus (Koehn, Och and Marcu 2003).

A corpus has several times as many phrase pairs as tokens, so they are never all held:

1. `counted_corpus` reads the corpus once, and counts the links between its words.
2. `shard` lays out as much of it as fits in memory, and lists each side's phrases in the order of
   the table. It then finds the pairs of one source phrase after another.
3. `phrases` writes those as they come, if one shard holds the whole corpus.
4. Otherwise `merging` first adds up each phrase's counts over the shards. Then each shard's
   pairs go to a temporary file, and those files are merged.
"""
