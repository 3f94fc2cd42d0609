"""One language's half of a corpus."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fastalign1._base.arrays import I32, I64, U16, Bool, offsets_of, run_indices
from fastalign1._base.machine import release_freed
from fastalign1._base.threads import for_each, in_order
from fastalign1._corpus.lines import Lines, WrittenLines
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._kernels.text.characters import SPACE
from fastalign1._kernels.text.scanning import count_words, expand, locate_tokens, renumber

T = TypeVar("T")
R = TypeVar("R")
Part = tuple[I32 | U16, I32]
"""Some tokens, and the new id of each of their words."""

_TOKENS_PER_RELEASE = 1 << 24
_LINES_SPELLED_AT_ONCE = 5000


def renumbered(parts: list[Part], threads: int = 1) -> I32:
    """Return the parts' tokens end to end under their new ids. Empties `parts` as it goes."""
    starts = offsets_of(np.array([len(tokens) for tokens, _ in parts]))
    out = np.empty(starts[-1], np.int32)
    pending = dict(enumerate(parts))
    parts.clear()

    def move(index: int) -> None:
        renumber(*pending.pop(index), out[starts[index] : starts[index + 1]])
        # Otherwise the parts' memory would stay with the process while `out` fills up.
        if starts[index] // _TOKENS_PER_RELEASE != starts[index + 1] // _TOKENS_PER_RELEASE:
            release_freed()

    for_each(move, list(pending), threads)
    return out


def on_both_sides(function: Callable[[T], R], sides: Iterable[T], threads: int) -> list[R]:
    """Call `function` on the source's item and on the target's, at once if there are threads."""
    return list(in_order(function, list(sides), min(threads, 2)))


@dataclass(frozen=True)
class Side:
    """Sentence n is tokens[offsets[n] : offsets[n + 1]]."""

    tokens: I32
    offsets: I64
    vocabulary: Vocabulary
    text: WrittenLines | None = None
    """The user's lines, from which every position is worked out, or None if they were not kept."""
    presplit: bool = False
    """Whether the user gave lists of tokens, which are never split again."""
    may_repeat: bool = False
    """Whether a sentence that the vocabulary counted once may be here several times."""

    @staticmethod
    def joined(sides: Sequence["Side"], threads: int = 1) -> "Side":
        """Return the sentences of all sides, in order, under one vocabulary."""
        if len(sides) == 1:
            return sides[0]
        offsets = offsets_of(np.concatenate([side.lengths for side in sides]))
        texts = [side.text for side in sides if side.text is not None]
        text = (
            WrittenLines.joined(texts, [len(side) for side in sides])
            if len(texts) == len(sides)
            else None
        )
        presplit = any(side.presplit for side in sides)
        if all(side.vocabulary is sides[0].vocabulary for side in sides):
            tokens = np.concatenate([side.tokens for side in sides])
            return Side(tokens, offsets, sides[0].vocabulary, text, presplit, may_repeat=True)
        builder = VocabularyBuilder()
        maps = [builder.add(side.vocabulary.lines, side.word_counts()) for side in sides]
        vocabulary, ids = builder.vocabulary.ranked()
        parts: list[Part] = [
            (side.tokens, ids[side_ids]) for side, side_ids in zip(sides, maps, strict=True)
        ]
        return Side(renumbered(parts, threads), offsets, vocabulary, text, presplit)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> I64:
        """The number of tokens in each sentence."""
        return np.diff(self.offsets)

    def sentence(self, index: int) -> list[str]:
        """Return one sentence's tokens."""
        words = self.vocabulary.words
        return [words[k] for k in self.tokens[self.offsets[index] : self.offsets[index + 1]]]

    def sentences_with(self, words: Bool) -> I64:
        """Return the sentences that hold any of the marked words."""
        tokens = np.flatnonzero(words[self.tokens])
        return np.unique(np.searchsorted(self.offsets, tokens, "right") - 1)

    def word_counts(self) -> I64:
        """Count the words in these sentences; a shared vocabulary's own counts may cover more."""
        if not self.may_repeat and self.vocabulary.counts.sum() == len(self.tokens):
            return self.vocabulary.counts
        counts = np.zeros(len(self.vocabulary), np.int64)
        count_words(self.tokens, counts)
        return counts

    def part(self, start: int, stop: int) -> "Side":
        """Return sentences start..stop, sharing this side's arrays."""
        offsets = self.offsets[start : stop + 1]
        text = None if self.text is None else self.text.part(start, stop)
        tokens = self.tokens[offsets[0] : offsets[-1]]
        return replace(self, tokens=tokens, offsets=offsets - offsets[0], text=text)

    def take(self, chosen: I64) -> "Side":
        """Return the chosen sentences, in that order."""
        starts = self.offsets[chosen]
        lengths = self.offsets[chosen + 1] - starts
        text = None if self.text is None else self.text.take(chosen)
        tokens = self.tokens[run_indices(starts, lengths)]
        return replace(self, tokens=tokens, offsets=offsets_of(lengths), text=text, may_repeat=True)

    def compacted(self) -> "Side":
        """Return a copy that holds only the words and text that it uses."""
        vocabulary, ids = Vocabulary(self.vocabulary.lines, self.word_counts()).ranked(1)
        text = None if self.text is None else self.text.compacted()
        return Side(renumbered([(self.tokens, ids)]), self.offsets, vocabulary, text, self.presplit)

    def rewritten(self, pieces: Lines, counts: I64) -> "Side":
        """Replace every token of word k by the next counts[k] of `pieces`, which may be none."""
        builder = VocabularyBuilder()
        ids = builder.add(pieces, np.repeat(self.word_counts(), counts))
        vocabulary, ranks = builder.vocabulary.ranked()
        tokens = np.empty(vocabulary.counts.sum(), np.int32)
        offsets = np.empty_like(self.offsets)
        expand(self.tokens, self.offsets, offsets_of(counts), ranks[ids], tokens, offsets)
        return replace(self, tokens=tokens, offsets=offsets, vocabulary=vocabulary)

    def without(self, dropped: Bool) -> "Side":
        """Return the side without the tokens of the `dropped` words, under the same ids."""
        tokens, offsets = np.empty_like(self.tokens), np.empty_like(self.offsets)
        kept = np.flatnonzero(~dropped).astype(np.int32)
        expand(self.tokens, self.offsets, offsets_of(~dropped), kept, tokens, offsets)
        return replace(self, tokens=tokens[: offsets[-1]], offsets=offsets, text=None)

    def with_lines_kept(self, rows: I64) -> "Side":
        """Write these sentences' lines down, so that their tokens can be changed."""
        assert self.text is not None
        rows = np.union1d(rows, self.text.rows)
        # Spelling lines out takes many bytes for each token, so it is done a few at a time.
        blocks = np.array_split(rows, len(rows) // _LINES_SPELLED_AT_ONCE + 1)
        lines = Lines.joined([self.take(block).lines() for block in blocks])
        return replace(self, text=WrittenLines(rows, lines))

    def lines(self) -> Lines:
        """Return the sentences as they were written, or if that was not kept, as their tokens."""
        if self.text is None or not len(self.text.rows):
            return self._spaced_tokens()
        if len(self.text.rows) == len(self):
            return self.text.lines
        unwritten = np.delete(np.arange(len(self)), self.text.rows)
        both = Lines.joined([self.text.lines, self.take(unwritten)._spaced_tokens()])
        return both.take(np.argsort(np.append(self.text.rows, unwritten), kind="stable"))

    def _spaced_tokens(self) -> Lines:
        words = self.vocabulary.lines
        spaced = words.take(self.tokens.astype(np.int64))
        spaced.text[spaced.bounds[1:] - 1] = SPACE
        starts, stops = spaced.bounds[self.offsets[:-1]], spaced.bounds[self.offsets[1:]] - 1
        return spaced.cut(starts, np.maximum(starts, stops))

    def character_spans(self) -> I32:
        """Return where each token starts and stops in its line, in characters."""
        lines, words = self.lines(), self.vocabulary.lines
        spans = np.empty((len(self.tokens), 2), np.int32)
        locate_tokens(
            lines.text, lines.bounds, self.tokens, self.offsets, words.text, words.bounds, spans
        )
        return spans


def checksum(sides: Sequence[Side]) -> int:
    """Return the CRC-32 of each side's tokens, offsets and words."""
    value = 0
    for side in sides:
        for data in (side.tokens.data, side.offsets.data, side.vocabulary.lines.data):
            value = zlib.crc32(data, value)
    return value
