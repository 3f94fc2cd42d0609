"""From blocks of lines to a side: token ids, sentence offsets and a vocabulary."""

from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import I32, offsets_of
from fastalign1._base.errors import InputError
from fastalign1._corpus.interner import Interner
from fastalign1._corpus.line_buffer import SPARE, Lines
from fastalign1._corpus.side import Part, Side, renumbered
from fastalign1._corpus.vocabulary import Vocabulary, VocabularyBuilder
from fastalign1._corpus.written_lines import WrittenLines
from fastalign1._kernels.text.scanning import find_tokens


class Encoded(NamedTuple):
    """One block's tokens, under a vocabulary of its own."""

    tokens: I32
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


def encode_block(
    lines: Lines, path: str | None, first_line: int, text: WrittenLines | None
) -> Encoded:
    """Split a block at ASCII whitespace and number its words. `text` is what is kept of it."""
    edges = np.empty(lines.size + SPARE, np.int32)
    ends = np.zeros(len(lines) + 1, np.int32)
    count = find_tokens(lines.text, int(lines.bounds[0]), int(lines.bounds[-1]), edges, ends[1:])
    interner = Interner(min(count, 1 << 15))
    tokens = interner.ids(lines, edges[: 2 * count])
    try:
        interner.words.data.decode()  # The text is valid if its distinct words are.
    except UnicodeDecodeError:
        checked_text(lines, path, first_line)
    vocabulary = Vocabulary(interner.words, interner.counts)
    return Encoded(tokens, np.diff(ends), vocabulary, text)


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
        self.size += block.tokens.nbytes + 8 * len(block.lengths)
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
