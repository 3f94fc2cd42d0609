"""The way of the data, which the command line and Python share.

Text becomes a `Corpus`, which is held as shards. A trainer turns those into an `Aligner`, and the
aligner turns a corpus into batches of aligned pairs. Each step runs forward, as an iterator.
"""
