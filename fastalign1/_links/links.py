"""The links of many sentence pairs, as flat arrays."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I32, I64, Array, Bool, offsets_of, run_indices
from fastalign1._base.errors import InputError
from fastalign1._corpus.corpus import Corpus

POSITION_BITS = 20
POSITION_LIMIT = 1_000_000
_SENTENCES_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False, repr=False)
class Links:
    """links[n] is the sorted (source, target) positions of pair n, counted from 0.

    Get them from `Aligner.align`, `read_links` or `Links.from_lists`.
    """

    _offsets: I64
    _pairs: I32
    _probabilities: F32 | None = None

    @staticmethod
    def from_lists(sentences: Iterable[Iterable[tuple[int, int]]]) -> "Links":
        """Make links from each pair's (source, target) positions."""
        if isinstance(sentences, Links):
            return sentences
        lists = [[(operator.index(i), operator.index(j)) for i, j in links] for links in sentences]
        for line, links in enumerate(lists, 1):
            if not all(0 <= position < POSITION_LIMIT for link in links for position in link):
                raise InputError(f"a position is not in 0..{POSITION_LIMIT - 1}", None, line)
        pairs = np.array([link for links in lists for link in links], np.int32).reshape(-1, 2)
        return Links(offsets_of(np.array([len(links) for links in lists], np.int64)), pairs)._tidy()

    @staticmethod
    def _joined(parts: Sequence["Links"]) -> "Links":
        if len(parts) < 2:
            return parts[0] if parts else Links.from_lists([])
        known = [part._probabilities for part in parts if part._probabilities is not None]
        return Links(
            offsets_of(np.concatenate([np.diff(part._offsets) for part in parts])),
            np.concatenate([part._pairs for part in parts]),
            np.concatenate(known) if len(known) == len(parts) else None,
        )

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def _run(self, index: int) -> slice:
        index = range(len(self))[operator.index(index)]
        return slice(self._offsets[index], self._offsets[index + 1])

    def __getitem__(self, index: int) -> list[tuple[int, int]]:
        return [(i, j) for i, j in self._pairs[self._run(index)].tolist()]

    def __iter__(self) -> Iterator[list[tuple[int, int]]]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Links):
            return NotImplemented
        same = np.array_equal(self._offsets, other._offsets)
        return same and np.array_equal(self._pairs, other._pairs)

    def __repr__(self) -> str:
        return f"<Links: {len(self._pairs):,} in {len(self):,} sentence pairs>"

    def probabilities(self, index: int) -> list[float]:
        """Return the probability of each link of links[index], if they were asked for."""
        if self._probabilities is None:
            raise ValueError("these links have no probabilities: align with probabilities=True")
        return list(self._probabilities[self._run(index)].tolist())

    def _sentences(self) -> I64:
        """Return the number of each link's pair."""
        return np.repeat(np.arange(len(self)), np.diff(self._offsets))

    def _keys(self) -> I64:
        """Return numbers that sort as (pair, source, target) does."""
        source, target = self._pairs.astype(np.int64).T
        return np.asarray((self._sentences() << POSITION_BITS | source) << POSITION_BITS | target)

    def _tokens(self, side: int, offsets: I64) -> I64:
        """Return the index of each link's token in a side with these `offsets`."""
        return np.repeat(offsets[:-1], np.diff(self._offsets)) + self._pairs[:, side]

    def _rows(self, offsets: I64, chosen: Array) -> "Links":
        probabilities = None if self._probabilities is None else self._probabilities[chosen]
        return Links(offsets, self._pairs.take(chosen, axis=0), probabilities)

    def _where(self, keep: Bool) -> "Links":
        chosen = np.flatnonzero(keep)
        return self._rows(np.searchsorted(chosen, self._offsets), chosen)

    def _part(self, start: int, stop: int) -> "Links":
        offsets = self._offsets[start : stop + 1]
        return self._rows(offsets - offsets[0], np.arange(offsets[0], offsets[-1]))

    def _take(self, chosen: I64) -> "Links":
        lengths = np.diff(self._offsets)[chosen]
        return self._rows(offsets_of(lengths), run_indices(self._offsets[chosen], lengths))

    def _tidy(self) -> "Links":
        """Return the links sorted, each once and with its highest probability."""
        if len(self) > _SENTENCES_AT_ONCE:
            cuts = range(0, len(self), _SENTENCES_AT_ONCE)
            return Links._joined([self._part(k, k + _SENTENCES_AT_ONCE)._tidy() for k in cuts])
        keys = self._keys()
        if (keys[1:] > keys[:-1]).all():
            return self
        if self._probabilities is None:
            order = np.argsort(keys, kind="stable")
        else:
            order = np.lexsort((-self._probabilities, keys))
        return self._rows(self._offsets, order)._where(np.diff(keys[order], prepend=-1) != 0)

    def _swapped(self) -> "Links":
        return Links(self._offsets, self._pairs[:, ::-1], self._probabilities)._tidy()

    def _check_range(self, source: I64, target: I64, path: str | None, first_line: int = 1) -> None:
        """Refuse links that do not fit sentences of these lengths."""
        if len(self) != len(source):
            raise InputError(f"has links for {len(self)} pairs, not for {len(source)}", path)
        pair = self._sentences()
        outside = (self._pairs[:, 0] >= source[pair]) | (self._pairs[:, 1] >= target[pair])
        if outside.any():
            (i, j), n = self._pairs[outside.argmax()], pair[outside.argmax()]
            cause = f"the link {i}-{j} is out of range for {source[n]} and {target[n]} tokens"
            raise InputError(cause, path, first_line + int(n))


class Aligned(NamedTuple):
    """Some pairs and their links; with probabilities, also their log-probabilities and scores."""

    corpus: Corpus
    links: Links
    likelihoods: F64 | None = None
    scores: F64 | None = None
