"""From text to a side: splitting lines or sentences into tokens, and numbering their words.

Lines are split at ASCII whitespace here. Any further splitting is the work of `tokenizer`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, I64, U16, offsets_of
from fastalign1._base.errors import InputError
from fastalign1._base.options import TextOptions
from fastalign1._base.threads import Span, spans
from fastalign1._corpus.lines import SPARE, Lines, WrittenLines
from fastalign1._corpus.side import Part, Side, renumbered
from fastalign1._corpus.tokenizer import tokenized
from fastalign1._corpus.vocabulary import ODD_SPACE, Interner, Vocabulary, VocabularyBuilder
from fastalign1._kernels.text.scanning import find_tokens

_PIECE_BYTES = 400_000
"""A block is encoded in pieces whose tokens stay in the cache."""


class Encoded(NamedTuple):
    """One block's tokens, under a vocabulary of its own."""

    tokens: I32 | U16
    lengths: I32
    vocabulary: Vocabulary
    text: WrittenLines | None


def checked_text(lines: Lines, path: str | None, first_line: int) -> str:
    """Return a block as a string, or refuse the first line that is not UTF-8."""
    data = lines.data
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        raise InputError(
            f"invalid UTF-8 (byte 0x{data[error.start]:02x}); if the file has another encoding,"
            " name it with --encoding",
            path,
            first_line + data.count(b"\n", 0, error.start),
        ) from None


def checked_strings(lines: Lines, path: str | None, first_line: int) -> list[str]:
    """Return the lines of `checked_text`, without their line feeds."""
    return checked_text(lines, path, first_line).split("\n")[:-1]


def _pieces(lines: Lines) -> list[Span]:
    return [(0, len(lines))] if lines.size <= _PIECE_BYTES else spans(lines.bounds, _PIECE_BYTES)


def _ids_and_lengths(lines: Lines, interner: Interner) -> tuple[I32, I32]:
    edges = np.empty(lines.size + SPARE, np.int32)
    ends = np.zeros(len(lines) + 1, np.int32)
    count = find_tokens(lines.text, int(lines.bounds[0]), int(lines.bounds[-1]), edges, ends[1:])
    return interner.ids(lines, edges[: 2 * count]), np.diff(ends)


def encode_block(
    lines: Lines, path: str | None, first_line: int, text: WrittenLines | None
) -> Encoded:
    """Split a block at ASCII whitespace and number its words. `text` is what is kept of it."""
    interner = Interner(min(lines.size // 2, 1 << 15))
    pieces = [_ids_and_lengths(lines.part(*span), interner) for span in _pieces(lines)]
    # Blocks wait until their whole part is read, so their ids should be small.
    id_type: Any = np.uint16 if len(interner.counts) <= 1 << 16 else np.int32
    tokens = np.concatenate([ids for ids, _ in pieces], dtype=id_type, casting="unsafe")
    try:
        interner.words.data.decode()  # The text is valid if its distinct words are.
    except UnicodeDecodeError:
        checked_text(lines, path, first_line)
    vocabulary = Vocabulary(interner.words, interner.counts)
    return Encoded(tokens, np.concatenate([lengths for _, lengths in pieces]), vocabulary, text)


class SideBuilder:
    """Joins encoded blocks, in order."""

    def __init__(self, keep_text: bool) -> None:
        self._words = VocabularyBuilder()
        self._parts: list[Part] = []
        self._lengths = [np.zeros(0, np.int32)]
        self._keep_text = keep_text
        self._texts: list[WrittenLines] = []
        self.size = 0

    def add(self, block: Encoded) -> None:
        """Append a block, and count its bytes into `size`."""
        ids = self._words.add(block.vocabulary.lines, block.vocabulary.counts)
        self._parts.append((block.tokens, ids))
        self._lengths.append(block.lengths)
        self.size += 4 * len(block.tokens) + 8 * len(block.lengths)
        if block.text is not None:
            self._texts.append(block.text)
            self.size += block.text.nbytes

    def finish(self, threads: int) -> Side:
        """Return the side, with its words numbered by falling count."""
        vocabulary, ranks = self._words.vocabulary.ranked()
        self._parts = [(tokens, ranks[ids]) for tokens, ids in self._parts]
        sentence_counts = [len(lengths) for lengths in self._lengths[1:]]
        text = WrittenLines.joined(self._texts, sentence_counts) if self._keep_text else None
        offsets = offsets_of(np.concatenate(self._lengths))
        return Side(renumbered(self._parts, threads), offsets, vocabulary, text)


def odd_space_lines(side: Side) -> I64:
    """Return the sentences in which a token holds a Unicode space."""
    if not side.vocabulary.has_odd_spaces:
        return np.zeros(0, np.int64)
    return side.sentences_with(np.array([bool(ODD_SPACE.search(w)) for w in side.vocabulary.words]))


def side_of_lines(
    lines: Lines, options: TextOptions, path: str | None = None, line: int = 1
) -> Side:
    """Encode a block of lines, the first of which is `line` of `path`."""
    builder = SideBuilder(keep_text=True)
    builder.add(encode_block(lines, path, line, WrittenLines.of_all(lines)))
    return tokenized(builder.finish(1), options)


Sentence = str | Sequence[str]
"""A string, which is split into tokens, or a list of tokens, which is taken as it is."""
_SENTENCES_AT_ONCE = 20_000


def _side_of_strings(
    sentences: Sequence[str], options: TextOptions, first_line: int, path: str | None
) -> Side:
    builder = SideBuilder(keep_text=True)
    for start in range(0, len(sentences), _SENTENCES_AT_ONCE):
        lines = Lines.of(sentences[start : start + _SENTENCES_AT_ONCE])
        builder.add(encode_block(lines, path, first_line + start, WrittenLines.of_all(lines)))
    return tokenized(builder.finish(1), options)


def _side_of_token_lists(
    sentences: Sequence[Sequence[str]], first_line: int, path: str | None
) -> Side:
    ids: dict[str, int] = {}
    for line, sentence in enumerate(sentences, first_line):
        for token in sentence:
            if isinstance(token, str) and token in ids:
                continue
            if not isinstance(token, str) or not token or "\n" in token or "\t" in token:
                cause = (
                    f"a token must be a string with text and no tab or line feed, not {token!r:.60}"
                )
                raise InputError(cause, path, line)
            ids[token] = len(ids)
    try:
        words = Lines.of_bytes("".join(word + "\n" for word in ids).encode())
    except UnicodeEncodeError:
        raise InputError("a token holds a lone surrogate, which is not text", path) from None
    tokens = np.array([ids[token] for sentence in sentences for token in sentence], np.int32)
    offsets = offsets_of(np.array([len(sentence) for sentence in sentences], np.int64))
    return Side(tokens, offsets, Vocabulary(words, np.bincount(tokens, minlength=len(ids))))


def side_of_sentences(
    sentences: Sequence[Sentence],
    options: TextOptions,
    first_line: int = 1,
    path: str | None = None,
) -> Side:
    """Encode one language's sentences. Errors count them as lines of `path`, from `first_line`."""
    strings = [sentence if isinstance(sentence, str) else "" for sentence in sentences]
    split_strings = _side_of_strings(strings, options, first_line, path)
    if all(isinstance(sentence, str) for sentence in sentences):
        return split_strings
    token_lists = []
    for row, sentence in enumerate(sentences):
        if isinstance(sentence, str):
            token_lists.append(split_strings.sentence(row))
        elif isinstance(sentence, Iterable) and not isinstance(sentence, Mapping):
            token_lists.append(list(sentence))
        else:
            cause = f"a sentence must be a string or a list of tokens, not {sentence!r:.60}"
            raise InputError(cause, path, first_line + row)
    side = _side_of_token_lists(token_lists, first_line, path)
    string_rows = np.flatnonzero([bool(string) for string in strings])
    text = WrittenLines(string_rows, split_strings.lines().take(string_rows))
    return replace(side, text=text, presplit=True)
