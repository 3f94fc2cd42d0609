"""Checking that links fit their sentences, and saying how they were misread if they do not."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from fastalign1._base.arrays import I64, Array, Bool
from fastalign1._base.errors import InputError
from fastalign1._corpus.corpus import Corpus
from fastalign1._links.links import Links, pair_numbers, select_links, swapped_links

_PAIRS_TO_JUDGE = 1000
_FEWEST_TELLING_SIDES = 20
_FEWEST_TELLING_FAULTS = 3
_FAULTS_EXPLAINED = 0.8
"""The share of the lines with a link out of range that a misreading must explain, to be named."""
_MOST_LINES_OFF = 3


Reading = Callable[[Links], Links]
"""Turns links as they were read into the links that were meant."""


def _shifted(step: int, links: Links) -> Links:
    return replace(links, positions=links.positions + np.int32(step))


def _moved_by_lines(step: int, first_row: int, links: Links) -> Links:
    """From a row on, give each pair the links that stand `step` lines on, or none past the ends."""
    offsets = links.offsets[np.clip(np.arange(first_row, len(links) + 1) + step, 0, len(links))]
    moved = select_links(links, offsets - offsets[0], np.arange(offsets[0], offsets[-1]))
    return Links.concatenate([links[:first_row], moved])


def _other_countings(links: Links) -> Iterator[tuple[str, str, Reading]]:
    """Yield each way in which a whole file may count otherwise, with the flags for such gold."""
    from_one, swapped = "counts from 1, not from 0", "has source and target swapped"
    if links.positions.min(initial=1) > 0:
        yield from_one, " (see --gold-base 1)", partial(_shifted, -1)
        flags = " (see --gold-base 1 and --gold-swapped)"
        yield f"{from_one}, and {swapped}", flags, lambda read: swapped_links(_shifted(-1, read))
    yield swapped, " (see --gold-swapped)", swapped_links
    yield "counts from 0, and the links from 1", "", partial(_shifted, 1)


def likely_misreading(
    links: Links,
    rate: Callable[[Links], Array],
    least_gain: float,
    is_gold: bool,
    first_line: int = 1,
) -> tuple[str, Reading] | None:
    """Say how the links were misread, if another reading of them is better by `least_gain`.

    `rate` gives each pair a number, which is higher the better its links suit it.
    """
    as_read = rate(links).astype(np.int64)
    guesses = [
        ((rate(reading(links)) - as_read).sum(), cause + flags * is_gold, reading)
        for cause, flags, reading in _other_countings(links)
    ]
    # The lines before some line may be right, as when that one went missing.
    for count, sign in product(range(1, _MOST_LINES_OFF + 1), (-1, 1)):
        gains = rate(_moved_by_lines(sign * count, 0, links)) - as_read
        row = int(np.cumsum(gains[::-1])[::-1].argmax())
        lines = "a line" if count == 1 else f"{count} lines"
        cause = f"lacks {lines}" if sign < 0 else f"has {lines} too many"
        cause += f" near line {first_line + row}, so that later links are for other pairs"
        guesses.append((gains[row:].sum(), cause, partial(_moved_by_lines, sign * count, row)))
    gain, cause, reading = max(guesses, key=lambda guess: guess[0])
    return (f"it seems that it {cause}", reading) if gain >= least_gain else None


def is_in_range(links: Links, source_lengths: I64, target_lengths: I64) -> Bool:
    """Tell for each pair whether all its links lie within sentences of these lengths."""
    pairs = pair_numbers(links)
    source, target = links.positions.T
    outside = (source >= source_lengths[pairs]) | (target >= target_lengths[pairs])
    return np.asarray(np.bincount(pairs[outside], minlength=len(links)) == 0)


def check_links_fit(
    links: Links,
    source_lengths: I64,
    target_lengths: I64,
    path: str | None,
    first_line: int = 1,
    is_gold: bool = False,
) -> None:
    """Refuse links that do not fit sentences of these lengths.

    `path` is the links' file, and `first_line` is the line in it of the first pair.
    """
    if len(links) != len(source_lengths):
        raise InputError(f"has links for {len(links)} pairs, not for {len(source_lengths)}", path)
    faulty = np.flatnonzero(~is_in_range(links, source_lengths, target_lengths))
    if not len(faulty):
        return
    pair, judged = int(faulty[0]), slice(int(faulty[0]) + _PAIRS_TO_JUDGE)
    source_length, target_length = source_lengths[pair], target_lengths[pair]
    i, j = next((i, j) for i, j in links[pair] if i >= source_length or j >= target_length)
    cause = f"the link {i}-{j} is out of range for {source_length} and {target_length} tokens"
    found = likely_misreading(
        links[judged],
        lambda meant: is_in_range(meant, source_lengths[judged], target_lengths[judged]),
        max(_FAULTS_EXPLAINED * np.count_nonzero(faulty < judged.stop), _FEWEST_TELLING_FAULTS),
        is_gold,
        first_line,
    )
    hint = found[0] if found else None
    if hint is None and len(faulty) == 1 and len(links) >= _FEWEST_TELLING_SIDES:
        hint = "no other line near it has such a link"
    hint = hint or "were the links made for other text, or with another choice of --tokenize?"
    raise InputError(f"{cause}; {hint}", path, first_line + pair)


def seems_counted_by_whitespace(links: Links, corpus: Corpus) -> bool:
    """Tell whether links never reach past a line's words, although it has more tokens than that."""
    if not corpus.text_options.tokenize:
        return False
    sample = min(len(links), len(corpus), _PAIRS_TO_JUDGE)
    links, corpus, telling_sides = links[:sample], corpus[:sample], 0
    for side_index, side in enumerate(corpus.sides):
        word_counts = np.array([len(line.split()) for line in side.lines().strings()], np.int64)
        if (links.positions[:, side_index] >= word_counts[pair_numbers(links)]).any():
            return False
        telling_sides += ((side.lengths > word_counts + 1) & (np.diff(links.offsets) > 0)).sum()
    return bool(telling_sides >= _FEWEST_TELLING_SIDES)
