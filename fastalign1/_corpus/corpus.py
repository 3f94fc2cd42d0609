"""A parallel corpus as flat arrays."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import overload

import numpy as np

from fastalign1._base.arrays import I64, Bool, checked_rows, offsets_of
from fastalign1._base.direction import Direction
from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._base.threads import spans
from fastalign1._corpus.encode import SideBuilder, encode_block
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.side import Side
from fastalign1._corpus.tokenize import tokenized
from fastalign1._corpus.vocabulary import Vocabulary

Sentence = str | Sequence[str]
_BLOCK = 20_000


@dataclass(frozen=True)
class Origin:
    """Where pairs were read: each side's file, and the line of the first pair."""

    paths: tuple[str | None, str | None] = (None, None)
    line: int = 1


def _side_of_strings(sentences: Sequence[str]) -> Side:
    builder = SideBuilder()
    for start in range(0, len(sentences), _BLOCK):
        builder.add(
            encode_block(Lines.of(sentences[start : start + _BLOCK]), None, start + 1, True)
        )
    return builder.finish(1)


def _side_of_tokens(sentences: Sequence[Sequence[str]]) -> Side:
    ids: dict[str, int] = {}
    tokens = [ids.setdefault(token, len(ids)) for sentence in sentences for token in sentence]
    offsets = offsets_of(np.array([len(sentence) for sentence in sentences], np.int64))
    for word, number in ids.items():
        if not isinstance(word, str) or not word or "\n" in word or "\t" in word:
            cause = f"a token must be a string with text and no tab or line feed, not {word!r}"
            line = int(np.searchsorted(offsets, tokens.index(number), "right"))
            raise InputError(cause, None, line)
    try:
        words = Lines.of_bytes("".join(word + "\n" for word in ids).encode())
    except UnicodeEncodeError:
        raise InputError("a token holds a lone surrogate, which is not text") from None
    array = np.array(tokens, np.int32)
    return Side(array, offsets, Vocabulary(words, np.bincount(array, minlength=len(ids))))


def _side(sentences: Sequence[Sentence], options: TextOptions) -> Side:
    strings = [sentence for sentence in sentences if isinstance(sentence, str)]
    if len(strings) == len(sentences):
        return tokenized(_side_of_strings(strings), options)
    split = tokenized(_side_of_strings(strings), options)
    numbers = iter(range(len(strings)))
    lists = []
    for line, sentence in enumerate(sentences, 1):
        if not isinstance(sentence, Iterable):
            cause = f"a sentence must be a string or a list of tokens, not {sentence!r}"
            raise InputError(cause, None, line)
        lists.append(split.sentence(next(numbers)) if isinstance(sentence, str) else list(sentence))
    return _side_of_tokens(lists)


@dataclass(frozen=True, eq=False, repr=False)
class Corpus:
    """Sentence pairs in memory, as token ids.

    Make one with `read_corpus` or `Corpus.from_pairs`. `corpus[n]` is the source tokens and the
    target tokens of pair n, and a slice is another corpus.

    Attributes:
        source: The source sentences: their token ids, offsets and vocabulary.
        target: The target sentences, likewise.
        text_options: How the text was split into tokens.
        origin: The files that the pairs came from, and the line of the first.

    Example:
        >>> corpus = Corpus.from_pairs([("the house", "la maison"), ("a car", "une voiture")])
        >>> corpus[1]
        (['a', 'car'], ['une', 'voiture'])
        >>> corpus[:1]
        <Corpus of 1 sentence pairs>
    """

    source: Side
    target: Side
    text_options: TextOptions = field(default_factory=TextOptions)
    origin: Origin = field(default_factory=Origin)

    @staticmethod
    def from_pairs(
        pairs: Iterable[tuple[Sentence, Sentence]],
        *,
        split: str = "unicode",
        tokenize: bool = False,
        strip_punctuation: bool = False,
    ) -> "Corpus":
        """Encode (source, target) pairs. A string is split; a list of tokens is taken as it is."""
        options = TextOptions(split=split, tokenize=tokenize, strip_punctuation=strip_punctuation)
        rows = list(pairs)
        for line, row in enumerate(rows, 1):
            if isinstance(row, str) or len(row) != 2:
                raise InputError("a pair must hold a source and a target sentence", None, line)
        source, target = (_side([row[side] for row in rows], options) for side in (0, 1))
        return Corpus(source, target, options)

    @staticmethod
    def concatenate(parts: Sequence["Corpus"], threads: int = 1) -> "Corpus":
        """Return the pairs of all `parts`, in order, as one corpus.

        Args:
            parts: One or more corpora whose text was split in the same way.
            threads: The number of threads that renumber the tokens.
        """
        source = Side.joined([part.source for part in parts], threads)
        target = Side.joined([part.target for part in parts], threads)
        return replace(parts[0], source=source, target=target)

    def __len__(self) -> int:
        return len(self.source)

    @overload
    def __getitem__(self, index: int) -> tuple[list[str], list[str]]: ...

    @overload
    def __getitem__(self, index: slice) -> "Corpus": ...

    def __getitem__(self, index: int | slice) -> "tuple[list[str], list[str]] | Corpus":
        if not isinstance(index, slice):
            row = range(len(self))[operator.index(index)]
            return self.source.sentence(row), self.target.sentence(row)
        rows = range(len(self))[index]
        if rows.step != 1:
            return self.take(rows)
        start, stop = rows.start, rows.start + len(rows)
        origin = replace(self.origin, line=self.origin.line + start)
        source, target = self.source.part(start, stop), self.target.part(start, stop)
        return Corpus(source, target, self.text_options, origin)

    def __iter__(self) -> Iterator[tuple[list[str], list[str]]]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<Corpus of {len(self):,} sentence pairs>"

    @property
    def sides(self) -> tuple[Side, Side]:
        """The source and the target."""
        return self.source, self.target

    @property
    def nbytes(self) -> int:
        """About how many bytes the pairs take in memory, without the vocabularies."""
        text_bytes = sum(side.text.size for side in self.sides if side.text is not None)
        return self.source.tokens.nbytes + self.target.tokens.nbytes + 16 * len(self) + text_bytes

    def take(self, rows: Sequence[int] | I64) -> "Corpus":
        """Return the pairs with these numbers, in the given order.

        Args:
            rows: Numbers of pairs, from 0. A negative number counts from the end.
        """
        chosen = checked_rows(rows, len(self))
        return replace(self, source=self.source.take(chosen), target=self.target.take(chosen))


def given_and_emitted(corpus: Corpus, direction: Direction) -> tuple[Side, Side]:
    """Return the side that a model of this direction is given, and the side that it emits."""
    return corpus.sides[direction.given_side], corpus.sides[direction.emitted_side]


def usable_pairs(corpus: Corpus, max_length: int, keep_empty: bool = False) -> Bool:
    """Tell which pairs a model looks at: those that are not too long and have both sides."""
    source, target = corpus.source.lengths, corpus.target.lengths
    short = np.maximum(source, target) <= max_length
    return short if keep_empty else short & (np.minimum(source, target) > 0)


def compacted(corpus: Corpus) -> Corpus:
    """Return a copy that holds only the words and the text that its own pairs use."""
    return replace(corpus, source=corpus.source.compacted(), target=corpus.target.compacted())


def blocks_of(corpus: Corpus, block_bytes: float) -> Iterator[Corpus]:
    """Yield consecutive slices of the corpus that take about `block_bytes` each."""
    # A pair's two offsets take as much room as four tokens.
    work = corpus.source.offsets + corpus.target.offsets + 4 * np.arange(len(corpus) + 1)
    for start, stop in spans(work, block_bytes * max(work[-1], 1) / max(corpus.nbytes, 1)):
        yield corpus[start:stop]
