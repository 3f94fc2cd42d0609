"""Rewriting, selecting and counting the tokens of one side of a corpus."""

from fastalign1._base.arrays import I32, I64, U16
from fastalign1._kernels.casts import u
from fastalign1._kernels.jit import kernel


@kernel
def renumber(tokens: I32 | U16, new_ids: I32, out: I32) -> None:
    """Write new_ids[tokens] to `out`, which may be `tokens`."""
    for k in range(len(tokens)):
        out[k] = new_ids[u(tokens[k])]


@kernel
def count_words(tokens: I32, counts: I64) -> None:
    """Add each word's number of tokens to `counts`."""
    for word in tokens:
        counts[u(word)] += 1


@kernel
def expand(
    tokens: I32, offsets: I64, piece_offsets: I64, pieces: I32, out: I32, out_offsets: I64
) -> None:
    """Replace each token by its word's run of `pieces`, which may be empty."""
    size = out_offsets[0] = 0
    for sentence in range(len(offsets) - 1):
        for word in tokens[offsets[sentence] : offsets[sentence + 1]]:
            for piece in range(piece_offsets[word], piece_offsets[word + 1]):
                out[size] = pieces[piece]
                size += 1
        out_offsets[sentence + 1] = size
