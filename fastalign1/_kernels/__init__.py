"""The compiled loops. This is the only folder that imports numba.

A kernel takes arrays and numbers, and fills buffers that its caller owns. It allocates nothing,
checks no bounds and runs without the GIL. Read `dialect` before any of them.

`text`, `ibm`, `hmm` and `phrases` each hold the kernels of one job. Beside them are:

- smaller jobs: `links`, `pair_checks`, `table`, `bigrams` and `similarity`;
- what kernels are written with: `dialect`, `float_vectors`, `exp_log` and `stages`;
- how they are compiled: `jit`, `catalogue` and `numba_internals`.
"""
