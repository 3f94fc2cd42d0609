"""Precision, recall and alignment error rate against gold links (Och and Ney 2003)."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._corpus.corpus import Corpus
from fastalign1._kernels.links import LinkArrays, count_shared_links
from fastalign1._links.links import LinkLists, Links, link_keys, pair_numbers, sorted_links
from fastalign1._links.range_checks import is_in_range, likely_misreading

_CLEARLY_BETTER = 0.15
"""How much lower the error rate must be under another reading of the gold, to warn of it."""
_FEWEST_TELLING_PAIRS = 5
_TELLING_SHARE = 0.7
"""The share of checked pairs whose links must end early, to warn that they count other tokens."""


class CheckedPairs(NamedTuple):
    """The sentence pairs that a person checked in the editor, which may be any of a corpus."""

    corpus: Corpus
    """Just those pairs, with the tokens that the gold counts."""
    rows: I64
    """Where each stands in the corpus that the editor's page was made from."""
    file_rows: I64
    """Where each stands in its file. Of several copies of a pair, only the last counts."""
    conflicts: frozenset[int] = frozenset()
    """The corpus's lines whose copies had different links."""

    @property
    def lines_by_file_row(self) -> I64:
        """For each row of the file, its pair's line in the corpus, or 0 if it does not count."""
        lines = np.zeros(self.file_rows[-1] + 1, np.int64)
        lines[self.file_rows] = self.rows + 1
        return lines


@dataclass(frozen=True)
class Gold:
    """Links that are taken as right. Get them from `read_gold` or `Gold.from_lists`.

    Attributes:
        sure: The links that an aligner should find.
        possible: The links that do not count against it. They include the sure ones.
        path: The file that they were read from, if any.
        open_ended: Whether that file cannot show pairs without links at its end.
        other_readings: The same links under the other ways to read that file's sentence numbers.
            `evaluate` takes the one that has as many pairs as the links have.
        checked_pairs: The pairs that the links are for, if the file came from the editor.

    Example:
        >>> Gold.from_lists(sure=[[(0, 0)]], possible=[[(1, 1)]]).possible[0]
        [(0, 0), (1, 1)]
    """

    sure: Links
    possible: Links
    path: str | None = None
    open_ended: bool = False
    other_readings: tuple["Gold", ...] = field(default=(), repr=False, compare=False)
    checked_pairs: CheckedPairs | None = field(default=None, repr=False, compare=False)

    @staticmethod
    def from_lists(sure: LinkLists, possible: LinkLists | None = None) -> "Gold":
        """Make gold links from plain lists.

        Args:
            sure: For each pair, the (source, target) positions of its sure links.
            possible: For each pair, any further links that are possible.
        """
        sure = Links.from_lists(sure)
        if possible is None:
            return Gold(sure, sure)
        possible = Links.from_lists(possible)
        if len(possible) != len(sure):
            raise InputError(
                f"the sure links cover {len(sure)} pairs, the possible {len(possible)}"
            )
        return Gold(sure, Links.from_lists(map(operator.add, sure, possible)))

    def __len__(self) -> int:
        return len(self.sure)

    @property
    def input_paths(self) -> Sequence[str]:
        """The file, if any, which no output may overwrite."""
        return [self.path] if self.path and self.path != "-" else []

    def resized(self, pairs: int) -> "Gold":
        """Return the gold for a smaller or a larger number of sentence pairs.

        Args:
            pairs: The number to keep. Any that are added have no links.
        """
        padding = 0, max(pairs - len(self), 0)
        sure, possible = (
            replace(links, offsets=np.pad(links.offsets, padding, "edge"))[:pairs]
            for links in (self.sure, self.possible)
        )
        checked_pairs = self.checked_pairs if pairs == len(self) else None
        return replace(self, sure=sure, possible=possible, checked_pairs=checked_pairs)


@dataclass(frozen=True)
class Scores:
    """What `evaluate` returns, as fractions from 0 to 1.

    Attributes:
        precision: The share of the links that are possible.
        recall: The share of the sure links that were found.
        f1: The harmonic mean of those two.
        aer: The alignment error rate, for which lower is better.

    Example:
        >>> evaluate([[(0, 0), (1, 1)]], [[(0, 0)]]).precision
        0.5
    """

    precision: float
    recall: float
    f1: float
    aer: float


def _as_arrays(links: Links) -> LinkArrays:
    return LinkArrays(np.ascontiguousarray(links.offsets), np.ascontiguousarray(links.positions))


def _shared_count(links: Links, gold_links: Links) -> int:
    if len(links) != len(gold_links):
        raise ValueError("the links and the gold must be for the same pairs")
    return count_shared_links(_as_arrays(links), _as_arrays(gold_links))


def plain_scores(links: Links, gold: Gold) -> Scores:
    """Compare links in any order with the sorted gold of the same pairs, and warn of nothing."""
    proposed, sure = len(links.positions), len(gold.sure.positions)
    in_sure = _shared_count(links, gold.sure)
    in_possible = in_sure if gold.possible is gold.sure else _shared_count(links, gold.possible)
    precision, recall = in_possible / max(proposed, 1), in_sure / max(sure, 1)
    f1 = 2 * precision * recall / (precision + recall) if precision + recall else 0.0
    link_count = proposed + sure
    aer = 1 - (in_sure + in_possible) / link_count if link_count else 0.0
    return Scores(precision, recall, f1, aer)


def shared_link_counts(links: Links, others: Links) -> I64:
    """Return for each pair how many of its `links` are among the `others`."""
    is_shared = np.isin(link_keys(links), link_keys(others))
    return np.bincount(pair_numbers(links)[is_shared], minlength=len(links))


def _warn_if_misread(links: Links, gold: Gold, aer: float) -> None:
    if aer <= _CLEARLY_BETTER:
        return
    least_gain = _CLEARLY_BETTER * (len(links.positions) + len(gold.sure.positions)) / 2
    rate = partial(shared_link_counts, links)
    if found := likely_misreading(gold.possible, rate, least_gain, is_gold=True):
        cause, as_meant = found
        best_aer = plain_scores(links, Gold(as_meant(gold.sure), as_meant(gold.possible))).aer
        message = f"the gold looks misread: {cause}; read so, AER would be {best_aer:.4f}"
        log.warning("%s", located(message, gold.path))


def resolve_numbering(gold: Gold, pair_count: int, first_pairs_only: bool = False) -> Gold:
    """Decide which pairs the gold covers, where its sentence numbers can be read in several ways.

    A reading that covers exactly the pairs that have links is certain, and so is the only one that
    fits in them. Any doubt is refused, since to choose by the error rate would flatter the links.
    """
    readings = [gold, *gold.other_readings]
    exact = [reading for reading in readings if len(reading) == pair_count]
    if exact and not first_pairs_only:
        return replace(exact[0], other_readings=())
    fitting = [reading for reading in readings if len(reading) <= pair_count]
    if len(fitting) > 1:
        cause = "its sentence numbers leave open which pairs it covers"
        raise InputError(f"{cause}: give --gold-first-id, or links for just its pairs", gold.path)
    return replace(fitting[0] if fitting else gold, other_readings=())


def _rows_of_links(links: Links, gold: Gold, checked: CheckedPairs) -> I64:
    """Return for each checked pair the row of `links` that is for it.

    The links are for the corpus that the pairs came from, or for just those pairs. If their number
    allows both, they must be in the range of the tokens under just one reading.
    """
    readings = []
    if checked.rows.max() < len(links):
        readings.append(checked.rows)
    file_length = int(checked.file_rows[-1]) + 1
    if len(links) >= file_length and not len(links[file_length:].positions):
        readings.append(checked.file_rows)
    if not readings:
        cause = (
            f"has {len(gold)} pairs from a corpus of at least {checked.rows.max() + 1} lines, but"
            f" the links are for {len(links)} pairs; align either this file or that corpus"
        )
        raise InputError(cause, gold.path)
    lengths = [side.lengths for side in checked.corpus.sides]
    fitting = [rows for rows in readings if is_in_range(links.take(rows), *lengths).all()]
    if len(fitting) > 1 and not np.array_equal(fitting[0], fitting[1]):
        cause = "the links could be for this file or for its corpus, which has another order"
        raise InputError(f'{cause}: sort the file by "line", and align the corpus', gold.path)
    rows = (fitting or readings)[0]
    if rows is checked.rows:
        rows_by_line(gold)  # This refuses two pairs for one line.
    return rows


def _share_that_stop_short(links: Links, gold_links: Links) -> float:
    """Return the share of pairs whose links end before the gold's, on the side with more such."""
    last_positions = np.full((2, len(links), 2), -1)
    for last, some_links in zip(last_positions, (links, gold_links), strict=True):
        np.maximum.at(last, pair_numbers(some_links), some_links.positions)
    last, last_in_gold = last_positions
    return float(((last >= 0) & (last < last_in_gold)).mean(axis=0).max())


def evaluate_checked_pairs(links: Links, gold: Gold, links_path: str | None = None) -> Scores:
    """Compare links with a download from the editor, whose tokens show if the links are for it.

    `links_path` is the links' file, for messages.
    """
    checked = gold.checked_pairs
    assert checked is not None
    rows = _rows_of_links(links, gold, checked)
    links = links.take(rows)
    hint = "were the links made for other text, or with another choice of --tokenize?"
    source_lengths, target_lengths = (side.lengths for side in checked.corpus.sides)
    in_range = is_in_range(links, source_lengths, target_lengths)
    if not in_range.all():
        pair = int(in_range.argmin())
        source_length, target_length = source_lengths[pair], target_lengths[pair]
        i, j = next((i, j) for i, j in links[pair] if i >= source_length or j >= target_length)
        cause = (
            f"the link {i}-{j} is out of range for the {source_length} and {target_length} tokens"
            f" in line {checked.file_rows[pair] + 1} of {gold.path}"
        )
        raise InputError(f"{cause}; {hint}", links_path, int(rows[pair]) + 1)
    scores = plain_scores(links, gold)
    # Links that count fewer, longer tokens are all in range, but miss the ends of the sentences.
    if scores.aer > _CLEARLY_BETTER and len(gold) >= _FEWEST_TELLING_PAIRS:
        share = _share_that_stop_short(links, gold.sure)
        if share >= _TELLING_SHARE:
            cause = f"in {share:.0%} of the pairs, the links end before those of {gold.path}"
            log.warning("%s", located(f"{cause}; {hint}", links_path))
    return scores


def rows_by_line(gold: Gold) -> dict[int, int]:
    """Return the row that a download has for each line of its corpus."""
    assert gold.checked_pairs is not None
    rows: dict[int, int] = {}
    for row, corpus_row in enumerate(gold.checked_pairs.rows.tolist()):
        if rows.setdefault(corpus_row + 1, row) != row:
            cause = f"has two different sentence pairs for line {corpus_row + 1}"
            hint = "are its parts from different corpora?"
            raise InputError(
                f"{cause}; {hint}", gold.path, int(gold.checked_pairs.file_rows[row]) + 1
            )
    return rows


def on_common_pairs(download: Gold, gold: Gold) -> tuple[Links, Gold]:
    """Return the sure links of some checked pairs and the gold, for the lines that both have."""
    own, other = download.checked_pairs, gold.checked_pairs
    assert own is not None
    if gold.other_readings:
        cause = "its sentence numbers leave open which pairs it covers: give --gold-first-id"
        raise InputError(cause, gold.path)
    for checked in filter(lambda one: one.checked_pairs, (download, gold)):
        rows_by_line(checked)  # This refuses two pairs for one line.
    gold_lines = other.rows if other else np.arange(len(gold))
    lines, own_rows, gold_rows = np.intersect1d(own.rows, gold_lines, return_indices=True)
    if not len(lines):
        raise InputError(f"has no line that {download.path} has too", gold.path)
    for line, own_row, row in zip(lines.tolist(), own_rows, gold_rows, strict=True):
        if other and own.corpus[own_row] != other.corpus[row]:
            cause = f"has other tokens than line {line + 1} of {download.path}"
            hint = "was it made from other text, or with another choice of --tokenize?"
            raise InputError(f"{cause}; {hint}", gold.path, int(other.file_rows[row]) + 1)
    common = Gold(gold.sure.take(gold_rows), gold.possible.take(gold_rows), gold.path)
    return download.sure.take(own_rows), common


def evaluate(links: LinkLists | Gold, gold: Gold | LinkLists) -> Scores:
    """Compare links with gold links, and warn if the gold looks shifted or swapped.

    Args:
        links: Each pair's (source, target) positions. Or what `read_gold` gives, whose sure links
            count. A download from the editor is compared on the lines that the gold has too.
        gold: The gold for the same pairs. Plain lists are taken as sure links. With pairs that
            were checked in the editor, `links` may also be those of the page's whole corpus.

    Example:
        >>> evaluate([[(0, 0), (1, 1)]], [[(0, 0), (1, 1)]]).aer
        0.0
    """
    gold = gold if isinstance(gold, Gold) else Gold.from_lists(gold)
    if isinstance(links, Gold) and links.checked_pairs is not None:
        own, common = on_common_pairs(links, gold)
        if len(common) < max(len(links), len(gold) if gold.checked_pairs else 0):
            log.warning("only the lines that both files have are compared: %d", len(common))
        return plain_scores(own, common)
    links = links.sure if isinstance(links, Gold) else Links.from_lists(links)
    if gold.checked_pairs is not None:
        return evaluate_checked_pairs(links, gold)
    gold = resolve_numbering(gold, len(links))
    has_blank_end = len(gold) > len(links) and not len(gold.possible[len(links) :].positions)
    if has_blank_end or (gold.open_ended and len(gold) < len(links)):
        gold = gold.resized(len(links))
    if len(links) != len(gold):
        raise InputError(
            f"the gold covers {len(gold)} pairs, and the links {len(links)}", gold.path
        )
    # Gold that was made straight from arrays may be in any order, and matching needs it sorted.
    gold = replace(gold, sure=sorted_links(gold.sure), possible=sorted_links(gold.possible))
    scores = plain_scores(links, gold)
    _warn_if_misread(links, gold, scores.aer)
    return scores
