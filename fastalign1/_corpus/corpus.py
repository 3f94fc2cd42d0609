"""A parallel corpus as flat arrays."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastalign1._base.arrays import I64, Bool, offsets_of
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
    """Sentence pairs, encoded. corpus[n] is the source tokens and the target tokens of pair n.

    Make one with `read_corpus` or `Corpus.from_pairs`.
    """

    _source: Side
    _target: Side
    _text_options: TextOptions = field(default_factory=TextOptions)
    _origin: Origin = field(default_factory=Origin)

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
    def _joined(parts: Sequence["Corpus"], threads: int = 1) -> "Corpus":
        source = Side.joined([part._source for part in parts], threads)
        target = Side.joined([part._target for part in parts], threads)
        return replace(parts[0], _source=source, _target=target)

    def __len__(self) -> int:
        return len(self._source)

    def __getitem__(self, index: int) -> tuple[list[str], list[str]]:
        index = range(len(self))[operator.index(index)]
        return self._source.sentence(index), self._target.sentence(index)

    def __iter__(self) -> Iterator[tuple[list[str], list[str]]]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<Corpus of {len(self):,} sentence pairs>"

    def _sides(self, reverse: bool = False) -> tuple[Side, Side]:
        """Return the given and the emitted side."""
        return (self._target, self._source) if reverse else (self._source, self._target)

    def _usable(self, max_length: int, keep_empty: bool = False) -> Bool:
        """Tell which pairs a model looks at."""
        source, target = self._source.lengths, self._target.lengths
        short = np.maximum(source, target) <= max_length
        return short if keep_empty else short & (np.minimum(source, target) > 0)

    def _part(self, start: int, stop: int) -> "Corpus":
        origin = replace(self._origin, line=self._origin.line + start)
        source, target = self._source.part(start, stop), self._target.part(start, stop)
        return Corpus(source, target, self._text_options, origin)

    def _take(self, chosen: I64) -> "Corpus":
        return replace(self, _source=self._source.take(chosen), _target=self._target.take(chosen))

    def _compacted(self) -> "Corpus":
        return replace(self, _source=self._source.compacted(), _target=self._target.compacted())

    def __sizeof__(self) -> int:
        texts = sum(side.text.size for side in self._sides() if side.text is not None)
        return self._source.tokens.nbytes + self._target.tokens.nbytes + 16 * len(self) + texts

    def _blocks(self, size: float) -> Iterator["Corpus"]:
        """Yield consecutive parts that take about `size` bytes each."""
        work = self._source.offsets + self._target.offsets + 4 * np.arange(len(self) + 1)
        for start, stop in spans(work, size * max(work[-1], 1) / max(self.__sizeof__(), 1)):
            yield self._part(start, stop)
