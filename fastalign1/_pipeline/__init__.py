"""The one way of the data, which the command line and Python share.

A corpus source is held as shards (`resources`, `shards`), a model is trained on them (`training`),
and the model turns parts of a corpus into batches of aligned pairs (`aligning`). `train` and
`aligner` are the public faces of those steps.
"""
