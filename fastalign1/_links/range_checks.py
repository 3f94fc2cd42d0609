"""Checking that links fit their sentences, and saying how they were misread if they do not."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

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


class Misreading(NamedTuple):
    """A common way in which a file of links means something else than it was read as."""

    cause: str
    """A phrase such as 'counts from 1, not from 0', whose subject is the file."""
    gold_flags: str
    """The options that would read gold links rightly, if there are any."""
    meant: Links
    """The links as they would then have been meant."""
    may_start_anywhere: bool = False
    """Whether the lines before some line may be right, as when one line went missing."""


def _moved_by_lines(links: Links, step: int) -> Links:
    """Give each pair the links of the line that stands `step` further on, or none past the ends."""
    rows = np.clip(np.arange(len(links) + 1) + step, 0, len(links))
    offsets = links.offsets[rows]
    return select_links(links, offsets - offsets[0], np.arange(offsets[0], offsets[-1]))


def _misreadings(links: Links) -> Iterator[Misreading]:
    from_one, swapped = "counts from 1, not from 0", "has source and target swapped"
    if links.positions.min(initial=1) > 0:
        lowered = replace(links, positions=links.positions - 1)
        yield Misreading(from_one, "--gold-base 1", lowered)
        flags = "--gold-base 1 and --gold-swapped"
        yield Misreading(f"{from_one}, and {swapped}", flags, swapped_links(lowered))
    yield Misreading(swapped, "--gold-swapped", swapped_links(links))
    for step in range(1, _MOST_LINES_OFF + 1):
        lines = "a line" if step == 1 else f"{step} lines"
        yield Misreading(
            f"lacks {lines}", "", _moved_by_lines(links, -step), may_start_anywhere=True
        )
        yield Misreading(
            f"has {lines} too many", "", _moved_by_lines(links, step), may_start_anywhere=True
        )


def likely_misreading(
    links: Links,
    rate: Callable[[Links], Array],
    least_gain: float,
    is_gold: bool,
    first_line: int = 1,
) -> str | None:
    """Say how the links were misread, if another reading of them is better by `least_gain`.

    `rate` gives each pair a number, which is higher the better its links suit it.
    """
    as_read, best_gain, best = rate(links).astype(np.int64), 0, None
    for cause, gold_flags, meant, may_start_anywhere in _misreadings(links):
        gains_from_row = np.cumsum((rate(meant) - as_read)[::-1])[::-1]
        row = int(gains_from_row.argmax()) if may_start_anywhere else 0
        if gains_from_row[row] > best_gain:
            best_gain, best = gains_from_row[row], f"it seems that it {cause}"
            if may_start_anywhere:
                best += f" near line {first_line + row}, so that later links are for other pairs"
            elif is_gold:
                best += f" (see {gold_flags})"
    return best if best_gain >= least_gain else None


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
    hint = likely_misreading(
        links[judged],
        lambda meant: is_in_range(meant, source_lengths[judged], target_lengths[judged]),
        max(_FAULTS_EXPLAINED * np.count_nonzero(faulty < judged.stop), _FEWEST_TELLING_FAULTS),
        is_gold,
        first_line,
    )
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
