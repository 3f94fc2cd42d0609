"""The compiled loops. This is the only folder that imports numba.

A kernel takes arrays and numbers, and fills buffers that its caller owns. It allocates nothing,
checks no bounds and runs without the GIL.

`text`, `ibm`, `hmm` and `phrases` each hold the kernels of one job. Beside them are:

- smaller jobs: `symmetrize`, `link_matching`, `pair_checks`, `table`, `bigrams` and `similarity`;
- what kernels are written with: `casts`, `intrinsics`, `float_vectors`, `search` and `stages`;
- how they are compiled: `jit`, `compiler`, `disk_cache` and `catalogue`.
"""
