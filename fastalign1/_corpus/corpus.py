"""A parallel corpus as flat arrays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import overload

import numpy as np

from fastalign1._base.arrays import I64, Bool, checked_row, checked_rows
from fastalign1._base.direction import Direction
from fastalign1._base.errors import InputError
from fastalign1._base.options import Split, TextOptions
from fastalign1._base.threads import spans
from fastalign1._corpus.encode import Sentence, side_of_lines, side_of_sentences
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.side import Side, on_both_sides
from fastalign1._corpus.tokenizer import tokenized

_ROWS_IN_CACHE = 1 << 15


@dataclass(frozen=True)
class Origin:
    """Where pairs were read: each side's file, and the line of the first pair."""

    paths: tuple[str | None, str | None] = (None, None)
    line: int = 1
    counted: str = "line"
    """What that number counts, as messages name it: a line, or for instance a unit of a TMX."""
    languages: tuple[str, str] | None = None
    """The codes of the source and of the target, if the input names them beyond doubt."""

    @property
    def files(self) -> tuple[str, ...]:
        """The files, if the pairs came from any."""
        return tuple(path for path in self.paths if path)

    @property
    def place(self) -> str | None:
        """Both files, as a message names them."""
        return (
            " and ".join(dict.fromkeys("stdin" if one == "-" else one for one in self.files))
            or None
        )


def check_is_pair(row: object, line: int) -> None:
    """Refuse a row that is not a sequence of two items."""
    if isinstance(row, str | Mapping) or not isinstance(row, Sized) or len(row) != 2:
        hint = "pair two lists with zip, and name files with open_corpus"
        raise InputError(f"a pair must hold a source and a target sentence ({hint})", None, line)


def joined_ids(parts: Sequence[tuple[Lines | None, int]]) -> Lines | None:
    """Join the ids of parts with so many pairs. A part that alone has none gets empty ones."""
    if all(ids is None for ids, _ in parts):
        return None
    return Lines.joined([ids or Lines.of([""] * pair_count) for ids, pair_count in parts])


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
        ids: Each pair's id, if the input has a column of them. `ids.strings()` lists them.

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
    ids: Lines | None = None

    @staticmethod
    def from_pairs(
        pairs: Iterable[tuple[Sentence, Sentence]],
        *,
        split: Split = "unicode",
        tokenize: bool = False,
        strip_punctuation: bool = False,
    ) -> "Corpus":
        """Encode pairs of sentences. For tables and dict rows, use `read_corpus`.

        Args:
            pairs: (source, target) pairs. A string is split, and a list of tokens is kept as it is.
            split: Whether any 'unicode' space ends a token, or only an 'ascii' one.
            tokenize: Whether to split punctuation from words, so that links count those tokens.
            strip_punctuation: Whether to treat punctuation as spaces.
        """
        options = TextOptions(split=split, tokenize=tokenize, strip_punctuation=strip_punctuation)
        return corpus_of_pairs(pairs, options)

    @staticmethod
    def concatenate(parts: Sequence["Corpus"], threads: int = 1) -> "Corpus":
        """Return the pairs of all `parts`, in order, as one corpus.

        Args:
            parts: One or more corpora whose text was split in the same way.
            threads: The number of threads that renumber the tokens.
        """
        if len({part.text_options for part in parts}) != 1:
            raise ValueError("give one or more corpora that were split into tokens in the same way")
        source = Side.joined([part.source for part in parts], threads)
        target = Side.joined([part.target for part in parts], threads)
        ids = joined_ids([(part.ids, len(part)) for part in parts])
        return replace(parts[0], source=source, target=target, ids=ids)

    def __len__(self) -> int:
        return len(self.source)

    @overload
    def __getitem__(self, index: int) -> tuple[list[str], list[str]]: ...

    @overload
    def __getitem__(self, index: slice) -> "Corpus": ...

    def __getitem__(self, index: int | slice) -> "tuple[list[str], list[str]] | Corpus":
        if not isinstance(index, slice):
            row = checked_row(index, len(self))
            return self.source.sentence(row), self.target.sentence(row)
        rows = range(len(self))[index]
        if rows.step != 1:
            return self.take(rows)
        start, stop = rows.start, rows.start + len(rows)
        origin = replace(self.origin, line=self.origin.line + start)
        source, target = self.source.part(start, stop), self.target.part(start, stop)
        ids = None if self.ids is None else self.ids.part(start, stop)
        return Corpus(source, target, self.text_options, origin, ids)

    def __iter__(self) -> Iterator[tuple[list[str], list[str]]]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<Corpus of {len(self):,} sentence pairs>"

    @property
    def sides(self) -> tuple[Side, Side]:
        """The source and the target."""
        return self.source, self.target

    @property
    def input_paths(self) -> Sequence[str]:
        """The files that the pairs came from, which no output may overwrite."""
        return [path for path in self.origin.files if path != "-"]

    @property
    def nbytes(self) -> int:
        """About how many bytes the pairs take in memory, without the vocabularies."""
        text_bytes = sum(side.text.nbytes for side in self.sides if side.text is not None)
        text_bytes += 0 if self.ids is None else self.ids.size + 8 * len(self)
        return self.source.tokens.nbytes + self.target.tokens.nbytes + 16 * len(self) + text_bytes

    def take(self, rows: Sequence[int] | I64 | Bool) -> "Corpus":
        """Return the pairs with these numbers, in the given order.

        Args:
            rows: Numbers of pairs, from 0. A negative number counts from the end. Or else a truth
                value for each pair, such as `scores > 0.5`.
        """
        chosen = checked_rows(rows, len(self))
        ids = None if self.ids is None else self.ids.take(chosen)
        return replace(
            self, source=self.source.take(chosen), target=self.target.take(chosen), ids=ids
        )


def corpus_of_pairs(pairs: Iterable[tuple[Sentence, Sentence]], options: TextOptions) -> Corpus:
    """Do what `Corpus.from_pairs` does, with the options of a model."""
    rows = list(pairs)
    for line, row in enumerate(rows, 1):
        check_is_pair(row, line)
    source = side_of_sentences([row[0] for row in rows], options)
    target = side_of_sentences([row[1] for row in rows], options)
    return Corpus(source, target, options)


def given_and_emitted(corpus: Corpus, direction: Direction) -> tuple[Side, Side]:
    """Return the side that a model of this direction is given, and the side that it emits."""
    return corpus.sides[direction.given_side], corpus.sides[direction.emitted_side]


def id_field(corpus: Corpus, row: int) -> dict[str, str]:
    """Return what a pair's id adds to a record of it, which is nothing if the corpus has none."""
    return {} if corpus.ids is None else {"id": corpus.ids[row].decode()}


def usable_pairs(corpus: Corpus, max_length: int, keep_empty: bool = False) -> Bool:
    """Tell which pairs a model looks at: those that are not too long and have both sides."""
    usable = np.ones(len(corpus), np.bool_)
    # Pieces that stay in the cache are several times faster than whole arrays.
    for start in range(0, len(corpus), _ROWS_IN_CACHE):
        piece = usable[start : start + _ROWS_IN_CACHE]
        for side in corpus.sides:
            lengths = np.diff(side.offsets[start : start + _ROWS_IN_CACHE + 1])
            piece &= lengths <= max_length
            if not keep_empty:
                piece &= lengths > 0
    return usable


def compacted(corpus: Corpus) -> Corpus:
    """Return a copy that holds only the words and the text that its own pairs use."""
    ids = None if corpus.ids is None else Lines.of_bytes(corpus.ids.data)
    return replace(
        corpus, source=corpus.source.compacted(), target=corpus.target.compacted(), ids=ids
    )


def is_blank(corpus: Corpus) -> bool:
    """Tell whether no pair has a token."""
    return not any(len(side.tokens) for side in corpus.sides)


def numbered_from(corpus: Corpus, first_row: int) -> Corpus:
    """Return the pairs numbered as the lines of the output, where the first is `first_row`."""
    return replace(corpus, origin=replace(corpus.origin, line=first_row + 1))


def blocks_of(corpus: Corpus, block_bytes: float) -> Iterator[Corpus]:
    """Yield consecutive slices of the corpus that take about `block_bytes` each."""
    # A pair's two offsets take as much room as four tokens.
    work = corpus.source.offsets + corpus.target.offsets + 4 * np.arange(len(corpus) + 1)
    for start, stop in spans(work, block_bytes * max(work[-1], 1) / max(corpus.nbytes, 1)):
        yield corpus[start:stop]


def require_text(corpus: Corpus) -> None:
    """Refuse a corpus whose tokens cannot be found in the user's lines, since those are gone."""
    if any(side.text is None for side in corpus.sides):
        raise InputError(
            "does not hold the lines as they were written, so positions in them cannot be known:"
            " use the text, or encode it again",
            corpus.origin.paths[0],
        )


def resplit(corpus: Corpus, options: TextOptions, threads: int = 1) -> Corpus:
    """Return the corpus as `options` split it. The user's lists of tokens stay as they are."""
    if options == corpus.text_options:
        return corpus
    own = corpus.text_options
    if own.tokenize and corpus.source.text is None:
        # Without the lines, the tokens of the other version are the best that there are.
        own = replace(own, tokenizer_version=options.tokenizer_version)
        if own == options:
            return replace(corpus, text_options=options)
    only_finer = own.or_finer(options) == options
    if not only_finer:
        require_text(corpus)

    def split(side: Side) -> Side:
        if side.presplit:
            return side
        return tokenized(side, options) if only_finer else side_of_lines(side.lines(), options)

    source, target = on_both_sides(split, corpus.sides, threads)
    return replace(corpus, source=source, target=target, text_options=options)
