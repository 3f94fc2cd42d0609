"""The links of many sentence pairs as flat arrays, and batches of pairs with their links."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from fastalign1._base.arrays import (
    F32,
    F64,
    I32,
    I64,
    Array,
    Bool,
    checked_row,
    checked_rows,
    offsets_of,
    run_indices,
)
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._base.threads import spans
from fastalign1._corpus.corpus import Corpus

LinkLists = Iterable[Iterable[tuple[int, int]]]
"""For each sentence pair, its (source position, target position) links."""
POSITION_LIMIT = 1_000_000
_POSITION_BITS = 20
_POSITION_MASK = (1 << _POSITION_BITS) - 1
_PAIRS_SORTED_AT_ONCE = 1 << 22
"""A key of `link_keys` has room for the numbers of this many pairs."""


@dataclass(frozen=True, eq=False, repr=False)
class Links:
    """The links of many sentence pairs.

    `links[n]` is the sorted (source, target) positions of pair n, counted from 0, and a slice is
    another `Links`. Get them from `Aligner.align`, `read_links` or `Links.from_lists`.

    Attributes:
        offsets: Pair n has the links from `offsets[n]` up to `offsets[n + 1]`.
        positions: A row (source position, target position) for each link.
        link_probabilities: The probability of each link, or None if they were not asked for.
        text_options: How the text was split into the tokens that the positions count, if that is
            known. A function that is given these links and plain strings splits them so too.

    Example:
        >>> links = Links.from_lists([[(1, 0), (0, 1)], [], [(0, 0)]])
        >>> links[0]
        [(0, 1), (1, 0)]
        >>> list(links[1:])
        [[], [(0, 0)]]
    """

    offsets: I64
    positions: I32
    link_probabilities: F32 | None = None
    text_options: TextOptions | None = None

    @staticmethod
    def from_lists(sentences: LinkLists) -> "Links":
        """Make links from plain lists.

        Args:
            sentences: For each pair, its (source, target) positions in any order.
        """
        if isinstance(sentences, Links):
            return sentences
        try:
            lists = [
                [(operator.index(i), operator.index(j)) for i, j in links] for links in sentences
            ]
        except InputError:
            raise
        except (TypeError, ValueError):
            cause = "links must be a list of (source, target) positions for each pair"
            hint = "Aligner.align and read_links return them"
            raise InputError(f"{cause}, not this {type(sentences).__name__} ({hint})") from None
        for line, links in enumerate(lists, 1):
            if not all(0 <= position < POSITION_LIMIT for link in links for position in link):
                raise InputError(f"a position is not in 0..{POSITION_LIMIT - 1}", None, line)
        offsets = offsets_of(np.array([len(links) for links in lists], np.int64))
        positions = np.array([link for links in lists for link in links], np.int32).reshape(-1, 2)
        return sorted_links(Links(offsets, positions))

    @staticmethod
    def concatenate(parts: Sequence["Links"]) -> "Links":
        """Return the pairs of all `parts`, in order.

        Args:
            parts: Any number of `Links`. Probabilities are kept if every part has them.
        """
        if len(parts) < 2:
            return parts[0] if parts else Links.from_lists([])
        known = [part.link_probabilities for part in parts if part.link_probabilities is not None]
        return Links(
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate([part.positions for part in parts]),
            np.concatenate(known) if len(known) == len(parts) else None,
            parts[0].text_options if len({part.text_options for part in parts}) == 1 else None,
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def _links_of_pair(self, index: int) -> slice:
        row = checked_row(index, len(self))
        return slice(self.offsets[row], self.offsets[row + 1])

    @overload
    def __getitem__(self, index: int) -> list[tuple[int, int]]: ...

    @overload
    def __getitem__(self, index: slice) -> "Links": ...

    def __getitem__(self, index: int | slice) -> "list[tuple[int, int]] | Links":
        if not isinstance(index, slice):
            return [(i, j) for i, j in self.positions[self._links_of_pair(index)].tolist()]
        rows = range(len(self))[index]
        if rows.step != 1:
            return self.take(rows)
        offsets = self.offsets[rows.start : rows.start + len(rows) + 1]
        return select_links(self, offsets - offsets[0], np.arange(offsets[0], offsets[-1]))

    def __iter__(self) -> Iterator[list[tuple[int, int]]]:
        return (self[row] for row in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Links):
            return NotImplemented
        same_counts = np.array_equal(self.offsets, other.offsets)
        return same_counts and np.array_equal(self.positions, other.positions)

    def __repr__(self) -> str:
        return f"<Links: {len(self.positions):,} in {len(self):,} sentence pairs>"

    def probabilities(self, index: int) -> list[float]:
        """Return the probability of each link of one pair, if probabilities were asked for.

        Args:
            index: The number of the pair, from 0.
        """
        if self.link_probabilities is None:
            raise ValueError("these links have no probabilities: align with probabilities=True")
        return list(self.link_probabilities[self._links_of_pair(index)].tolist())

    def take(self, rows: Sequence[int] | I64 | Bool) -> "Links":
        """Return the links of the pairs with these numbers, in the given order.

        Args:
            rows: Numbers of pairs, from 0. A negative number counts from the end. Or else a truth
                value for each pair, such as `scores > 0.5`.
        """
        chosen = checked_rows(rows, len(self))
        counts = np.diff(self.offsets)[chosen]
        return select_links(self, offsets_of(counts), run_indices(self.offsets[chosen], counts))

    def to_arrow(self) -> Any:
        """Return a pyarrow array with a list of links for each pair, to use as a table's column.

        A link is a struct of `source` and `target`, and of `probability` if that is known.

        Example:
            >>> Links.from_lists([[(0, 1)], []]).to_arrow().to_pylist()
            [[{'source': 0, 'target': 1}], []]
        """
        import pyarrow as pa

        from fastalign1._base.arrow_arrays import from_numpy

        fields = {name: from_numpy(self.positions[:, side]) for side, name in enumerate(SIDE_NAMES)}
        if self.link_probabilities is not None:
            fields["probability"] = from_numpy(self.link_probabilities)
        structs = pa.StructArray.from_arrays(list(fields.values()), list(fields))
        return pa.LargeListArray.from_arrays(from_numpy(self.offsets), structs)

    def __arrow_c_array__(self, requested_schema: Any = None) -> Any:
        """Hand `to_arrow` to any library that speaks Arrow's C interface."""
        return self.to_arrow().__arrow_c_array__(requested_schema)


@dataclass(frozen=True)
class AlignedBatch:
    """Some consecutive sentence pairs with their links: what aligning hands to a writer."""

    corpus: Corpus
    links: Links
    likelihoods: F64 | None = None
    """Each pair's log-probability, if probabilities were asked for."""
    score_parts: F64 | None = None
    """Likewise, a row for each pair with a column for each of `scoring.ScoreParts`."""

    def __len__(self) -> int:
        return len(self.links)

    def __getitem__(self, rows: slice) -> "AlignedBatch":
        numbers = (
            None if array is None else array[rows] for array in (self.likelihoods, self.score_parts)
        )
        return AlignedBatch(self.corpus[rows], self.links[rows], *numbers)

    @property
    def scores(self) -> F64 | None:
        """Each pair's score from 0 to 1, if probabilities were asked for."""
        return None if self.score_parts is None else scores_of(self.score_parts)


def scores_of(score_parts: F64) -> F64:
    """Return the product of each row of parts. A skipped pair has no parts, and gets 0."""
    return np.asarray(np.nan_to_num(score_parts.prod(1)))


def unchanged(batch: AlignedBatch) -> AlignedBatch:
    """Return the batch: the conversion for a caller that wants the batches themselves."""
    return batch


def pair_numbers(links: Links) -> I64:
    """Return, for each link, the number of the sentence pair that it belongs to."""
    return np.repeat(np.arange(len(links)), np.diff(links.offsets))


def link_keys(links: Links) -> I64:
    """Return a number for each link that sorts as (pair, source, target) does."""
    keys = pair_numbers(links)
    for positions in links.positions.T:
        keys <<= _POSITION_BITS
        keys |= positions
    return keys


def token_indices(links: Links, side: int, sentence_offsets: I64) -> I64:
    """Return where each link's token on one side stands in that side's flat array of tokens."""
    return np.repeat(sentence_offsets[:-1], np.diff(links.offsets)) + links.positions[:, side]


def select_links(links: Links, offsets: I64, chosen: Array) -> Links:
    """Return the `chosen` links with their probabilities, cut into pairs by new `offsets`."""
    probabilities = None if links.link_probabilities is None else links.link_probabilities[chosen]
    return Links(offsets, links.positions.take(chosen, axis=0), probabilities, links.text_options)


def filter_links(links: Links, keep: Bool) -> Links:
    """Return the same pairs with only the links that `keep` marks."""
    chosen = np.flatnonzero(keep)
    return select_links(links, np.searchsorted(chosen, links.offsets), chosen)


def _are_in_order(links: Links) -> bool:
    """Tell whether each link comes after the one before it, or else starts a pair."""
    source, target = links.positions.T
    rises = np.ones(len(source) + 1, np.bool_)
    # The source must not fall, and must rise by at least one where the target does not rise.
    rises[1:-1] = source[1:] - source[:-1] >= (target[1:] <= target[:-1])
    rises[links.offsets] = True
    return bool(rises.all())


def sorted_links(links: Links) -> Links:
    """Return each pair's links in order, each link once and with its highest probability."""
    if len(links) > _PAIRS_SORTED_AT_ONCE:
        starts = range(0, len(links), _PAIRS_SORTED_AT_ONCE)
        parts = [links[start : start + _PAIRS_SORTED_AT_ONCE] for start in starts]
        return Links.concatenate([sorted_links(part) for part in parts])
    if _are_in_order(links):
        return links
    keys = link_keys(links)
    if links.link_probabilities is None:
        keys.sort()
        positions = np.empty((len(keys), 2), np.int32)
        positions[:, 0] = keys >> _POSITION_BITS & _POSITION_MASK
        positions[:, 1] = keys & _POSITION_MASK
        in_order = replace(links, positions=positions)
    else:
        order = np.lexsort((-links.link_probabilities, keys))
        keys, in_order = keys[order], select_links(links, links.offsets, order)
    is_first = np.append(True, keys[1:] != keys[:-1])
    return in_order if is_first.all() else filter_links(in_order, is_first)


def swapped_links(links: Links) -> Links:
    """Return the links with source and target exchanged."""
    return sorted_links(replace(links, positions=links.positions[:, ::-1]))


def token_count(corpus: Corpus) -> int:
    """Return the number of tokens on both sides, with one more for the end of each sentence."""
    return sum(len(side.tokens) + len(side) for side in corpus.sides)


def _joined(batches: list[AlignedBatch]) -> AlignedBatch:
    likelihoods = [batch.likelihoods for batch in batches if batch.likelihoods is not None]
    parts = [batch.score_parts for batch in batches if batch.score_parts is not None]
    return AlignedBatch(
        Corpus.concatenate([batch.corpus for batch in batches]),
        Links.concatenate([batch.links for batch in batches]),
        np.concatenate(likelihoods) if likelihoods else None,
        np.concatenate(parts) if parts else None,
    )


def joined_batches(batches: Iterable[AlignedBatch], tokens: int) -> Iterator[AlignedBatch]:
    """Join consecutive batches that share a vocabulary, until they hold `tokens` tokens."""
    waiting: list[AlignedBatch] = []
    for batch in batches:
        if waiting and batch.corpus.source.vocabulary is not waiting[0].corpus.source.vocabulary:
            yield _joined(waiting)
            waiting = []
        waiting.append(batch)
        if sum(token_count(held.corpus) for held in waiting) >= tokens:
            yield _joined(waiting)
            waiting = []
    if waiting:
        yield _joined(waiting)


def cut_batch(corpus: Corpus, links: Links, tokens: int) -> Iterator[AlignedBatch]:
    """Yield the pairs with their links, in batches that each hold about `tokens` tokens."""
    work = corpus.source.offsets + corpus.target.offsets + 2 * np.arange(len(corpus) + 1)
    for start, stop in spans(work, tokens):
        yield AlignedBatch(corpus[start:stop], links[start:stop])
