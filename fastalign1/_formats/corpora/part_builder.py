"""Gathering a file's blocks into parts of a corpus, which are checked and split into tokens."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from fastalign1._base.machine import release_freed
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus, Origin
from fastalign1._corpus.encode import (
    Encoded,
    SideBuilder,
    encode_block,
    side_of_lines,
    side_of_sentences,
    tokenized,
)
from fastalign1._corpus.input_warnings import InputWarnings, note_oddities
from fastalign1._corpus.lines import Lines, WrittenLines
from fastalign1._corpus.side import Side, on_both_sides
from fastalign1._corpus.source import CorpusSource, ReadRequest
from fastalign1._formats.corpora.rows import Block, Sentences

_LEAST_BYTES_TO_RELEASE = 1e5
"""Handing freed memory back takes longer than reading a few lines does."""


class _EncodedBlock(NamedTuple):
    """A block after the work that threads can do."""

    origin: Origin
    content: tuple[Encoded, Encoded] | Corpus
    """Plain text waits to be tokenised with its whole part. A block with token lists is done."""


class _PartBuilder:
    """Collects encoded blocks, in order, until `finish` makes one part of them."""

    def __init__(
        self,
        source: CorpusSource,
        paths: tuple[str | None, str | None],
        request: ReadRequest,
        input_warnings: InputWarnings,
    ) -> None:
        self._options = options = source.text_options
        self._paths, self._keep_text = paths, request.keep_text
        self._threads, self._input_warnings = source.threads, input_warnings
        # Tokenising changes nearly every line, and keeping all is quicker than choosing.
        self._keeps_all = request.exact_lines or options.tokenize or options.strip_punctuation
        self._finished: list[Corpus] = []
        self._builders: list[SideBuilder] = []
        self._origin = Origin()

    @property
    def size(self) -> int:
        """About how many bytes have been collected."""
        finished_bytes = sum(part.nbytes for part in self._finished)
        return finished_bytes + sum(builder.size for builder in self._builders)

    @property
    def has_blocks(self) -> bool:
        """Whether anything has been collected, if only an empty block."""
        return bool(self._finished or self._builders)

    def _kept(self, lines: Lines) -> WrittenLines | None:
        if not self._keep_text:
            return None
        return WrittenLines.of_all(lines) if self._keeps_all else WrittenLines.of_irregular(lines)

    def encode(self, block: Block) -> _EncodedBlock:
        """Encode one block. Several threads may call this at once."""
        origin = Origin(self._paths, block.line, block.counted, block.languages)
        if isinstance(block.source, Lines) and isinstance(block.target, Lines):
            source = encode_block(
                block.source, self._paths[0], block.line, self._kept(block.source)
            )
            target = encode_block(
                block.target, self._paths[1], block.line, self._kept(block.target)
            )
            return _EncodedBlock(origin, (source, target))

        def side(sentences: Sentences, path: str | None) -> Side:
            if isinstance(sentences, Lines):
                return side_of_lines(sentences, self._options, path, block.line)
            return side_of_sentences(sentences, self._options, block.line, path)

        sides = side(block.source, self._paths[0]), side(block.target, self._paths[1])
        return _EncodedBlock(origin, Corpus(sides[0], sides[1], self._options, origin))

    def add(self, block: _EncodedBlock) -> None:
        """Append a block."""
        if isinstance(block.content, Corpus):
            self._finish_text()
            self._finished.append(block.content)
            return
        if not self._builders:
            self._origin = block.origin
            self._builders = [SideBuilder(self._keep_text), SideBuilder(self._keep_text)]
        # A language may turn out to have several regions, so the latest word on it holds.
        self._origin = replace(self._origin, languages=block.origin.languages)
        for builder, encoded in zip(self._builders, block.content, strict=True):
            builder.add(encoded)

    def _finish_text(self) -> None:
        if not self._builders:
            return
        threads = self._threads
        sides = on_both_sides(lambda builder: builder.finish(threads), self._builders, threads)
        self._builders = []
        note_oddities(
            Corpus(sides[0], sides[1], origin=self._origin), self._options, self._input_warnings
        )
        # Popping frees each side as soon as its tokenised copy exists.
        source = tokenized(sides.pop(0), self._options)
        target = tokenized(sides.pop(0), self._options)
        self._finished.append(Corpus(source, target, self._options, self._origin))

    def finish(self) -> Corpus:
        """Return all that was collected as one part, and start afresh."""
        self._finish_text()
        part = Corpus.concatenate(self._finished, self._threads)
        self._finished = []
        if part.nbytes > _LEAST_BYTES_TO_RELEASE:
            release_freed()
        return part


def encoded_parts(
    source: CorpusSource,
    blocks: Iterable[Block],
    paths: tuple[str | None, str | None],
    request: ReadRequest,
    input_warnings: InputWarnings,
) -> Iterator[Corpus]:
    """Encode a source's blocks of text on its threads, and gather them in order into parts."""
    builder = _PartBuilder(source, paths, request, input_warnings)

    def without_whole_rows(block: Block) -> Block:
        if request.take_rows and block.whole:
            request.take_rows(block.whole)
        return block._replace(whole=None)

    # Threads would read ahead, and so hold back the lines that an eager caller waits for.
    threads = 1 if request.eager else source.threads
    for encoded in in_order(builder.encode, map(without_whole_rows, blocks), threads):
        builder.add(encoded)
        if request.eager or builder.size >= request.part_bytes:
            yield builder.finish()
    if builder.has_blocks:
        yield builder.finish()
