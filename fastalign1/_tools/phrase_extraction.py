"""Finding, counting and scoring the phrase pairs of a corpus (Koehn, Och and Marcu 2003)."""

from collections.abc import Iterator

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, U8, U64, Array, offsets_of
from fastalign1._base.errors import TooLargeError
from fastalign1._base.memory import memory_limit
from fastalign1._base.threads import for_each, in_order, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.line_buffer import SPARE, Lines
from fastalign1._corpus.side import Side, renumbered
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._kernels.phrases import find_phrases, sort_keys
from fastalign1._kernels.text.formatting import write_phrases
from fastalign1._links.links import Links, token_indices

_BYTES_PER_PAIR = 130
_ROWS = 50_000


def _alphabetical(side: Side) -> Side:
    """Number words as their lines sort, with Moses' escape for the bar that parts its fields."""
    spelled = side.vocabulary.lines.data.replace(b"|", b"&#124;")
    words = Vocabulary(Lines.of_bytes(spelled), np.ones(len(side.vocabulary), np.int64))
    vocabulary, ids = words.ranked()
    return Side(renumbered([(side.tokens, ids)]), side.offsets, vocabulary)


def _lexical_weights(sides: tuple[Side, Side], links: Links) -> list[F64]:
    """Return each token's mean probability given its partners, or given the null word."""
    tokens = [token_indices(links, k, side.offsets) for k, side in enumerate(sides)]
    words = [side.tokens[own].astype(np.int64) for side, own in zip(sides, tokens, strict=True)]
    together = _sizes(*_groups(words[0] << 32 | words[1]))
    partners = [np.bincount(tokens[k], minlength=len(sides[k].tokens)) for k in (0, 1)]
    free = [
        np.bincount(s.tokens[partners[k] == 0], minlength=len(s.vocabulary))
        for k, s in enumerate(sides)
    ]
    weights = []
    for k, side in enumerate(sides):
        totals = np.bincount(words[1 - k], minlength=len(free[1 - k])) + free[1 - k]
        sums = np.bincount(tokens[k], together / totals[words[1 - k]], len(side.tokens))
        from_null = free[k][side.tokens] / max(free[k].sum(), 1)
        weights.append(np.where(partners[k] > 0, sums / np.maximum(partners[k], 1), from_null))
    return weights


def _groups(keys: Array) -> tuple[I64, I64]:
    """Return the order that sorts `keys`, and the bounds of its runs of equal ones."""
    order = np.argsort(keys)
    ordered = keys[order]
    changes = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return order, np.concatenate([[0], changes, [len(keys)][: len(keys)]]).astype(np.int64)


def _sizes(order: I64, bounds: I64) -> I64:
    """Return the size of each key's group."""
    sizes = np.empty(len(order), np.int64)
    sizes[order] = np.repeat(np.diff(bounds), np.diff(bounds))
    return sizes


def _extracted(
    sides: tuple[Side, Side], links: Links, longest: int, threads: int
) -> tuple[I32, U64]:
    arrays = [array for side in sides for array in (side.tokens, side.offsets)]
    arrays += [links.offsets, np.ascontiguousarray(links.positions)]
    most = max(int(side.lengths.max(initial=0)) for side in sides)
    runs = spans(sides[0].offsets, 1e5)

    def find(k: int, places: I32, hashes: U64) -> int:
        return find_phrases(
            *arrays, *runs[k], longest, np.empty((4, most), np.int32), places, hashes
        )

    nothing, numbers = (
        (np.empty((0, 5), np.int32), np.empty((0, 2), np.uint64)),
        [*range(len(runs))],
    )
    ends = offsets_of(np.array(list(in_order(lambda k: find(k, *nothing), numbers, threads))))
    if ends[-1] * _BYTES_PER_PAIR > memory_limit():
        what = f"its {ends[-1]:,} phrase pairs (see --max-phrase)"
        raise TooLargeError(what, ends[-1] * _BYTES_PER_PAIR)
    places, hashes = np.empty((ends[-1], 5), np.int32), np.empty((ends[-1], 2), np.uint64)
    for_each(
        lambda k: find(k, places[ends[k] : ends[k + 1]], hashes[ends[k] : ends[k + 1]]),
        numbers,
        threads,
    )
    return places, hashes


def _ranks(side: Side, starts: I64, lengths: I32) -> I64:
    """Return numbers that sort as the phrases do, word by word."""
    bits = len(side.vocabulary).bit_length()
    ranks, keys = np.zeros(len(starts), np.uint64), np.empty(len(starts), np.uint64)
    skip, room = 0, 64
    while skip < lengths.max(initial=0):
        sort_keys(side.tokens, starts, lengths, skip, bits, keys)
        taken = room // bits
        keys >>= np.uint64(bits * (64 // bits - taken))
        order, bounds = _groups(keys | ranks << np.uint64(bits * taken % 64))
        ranks[order] = np.repeat(np.arange(len(bounds) - 1, dtype=np.uint64), np.diff(bounds))
        skip, room = skip + taken, 64 - len(bounds).bit_length()
    return ranks.view(np.int64)


def moses_lines(
    corpus: Corpus, links: Links, longest: int, least: int, threads: int
) -> Iterator[U8]:
    """Yield Moses' lines for pairs of up to `longest` words a side, seen `least` times or more.

    A pair's links and lexical weights are those of its first occurrence.
    """
    sides = _alphabetical(corpus.source), _alphabetical(corpus.target)
    places, hashes = _extracted(sides, links, longest, threads)
    keys = [hashes[:, 0], hashes[:, 1], hashes[:, 0] * np.uint64(0x9E3779B97F4A7C15) + hashes[:, 1]]
    sizes = list(in_order(lambda own: _sizes(*_groups(own)), keys[:2], threads))
    order, bounds = _groups(keys[2])
    frequent = np.diff(bounds) >= least
    first = np.minimum.reduceat(order, bounds[:-1])[frequent] if len(order) else order
    counts = np.column_stack([sizes[0][first], sizes[1][first], np.diff(bounds)[frequent]])
    places = places[first]
    del hashes, keys, sizes, order

    def ranks(k: int) -> I64:
        starts = sides[k].offsets[places[:, 0]] + places[:, 1 + 2 * k]
        return _ranks(sides[k], starts, places[:, 2 + 2 * k].copy())

    source, target = in_order(ranks, [0, 1], threads)
    order = np.argsort(source << 32 | target)
    written = tuple(
        (
            side.tokens,
            side.offsets,
            side.vocabulary.lines.text,
            side.vocabulary.lines.bounds,
            weights,
        )
        for side, weights in zip(sides, _lexical_weights(sides, links), strict=True)
    )
    letters = [offsets_of(np.diff(side.vocabulary.lines.bounds)[side.tokens]) for side in sides]
    pairs = np.ascontiguousarray(links.positions)

    def text(start: int) -> U8:
        rows = order[start : start + _ROWS]
        own = places[rows]
        size = len(rows) * 140 + 6 * (own[:, 2] * own[:, 4]).sum() + SPARE
        for k, side in enumerate(sides):
            begins = side.offsets[own[:, 0]] + own[:, 1 + 2 * k]
            size += (letters[k][begins + own[:, 2 + 2 * k]] - letters[k][begins]).sum()
        out = np.empty(size, np.uint8)
        return out[: write_phrases(written, links.offsets, pairs, own, counts[rows], out)]

    return in_order(text, range(0, len(order), _ROWS), threads)
