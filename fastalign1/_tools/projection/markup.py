"""Projecting inline tags: the corpus is aligned without them, and its translations get them."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from tempfile import SpooledTemporaryFile
from typing import NamedTuple, Self

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus, Origin
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.resplit import require_text
from fastalign1._corpus.source import CorpusSource, joined_up_to
from fastalign1._corpus.tokenize import side_of_lines
from fastalign1._formats.corpora.reader import CorpusReader
from fastalign1._formats.labels.markup import Element, has_markup, parse_markup
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.projection.pairs import LineWarning, text_pairs
from fastalign1._tools.projection.tag_placement import count_round_text, placed_children, written

_BYTES_IN_MEMORY = 1 << 22
_BLOCK_BYTES = 4e6
_REPAIRED = "a tag that lacks its partner or crosses another"


class _Block(NamedTuple):
    """Consecutive pairs. Each field but the first holds a line for each of them."""

    origin: Origin
    marked_source: bytes
    plain_source: bytes
    target: bytes


class MarkedCorpus(CorpusSource):
    """A corpus whose source has inline tags. As a source of pairs it yields them without those.

    The corpus is read once, by `take`, and then waits in a temporary file. So a fault in the tags
    shows before any training, and the corpus may come from a pipe. Only this process ever reads
    what it pickled.
    """

    def __init__(self, strict: bool = False, temp_dir: str | None = None) -> None:
        self._strict = strict
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=temp_dir)  # noqa: SIM115
        self._block_starts: list[int] = []
        self._pair_count = 0
        self._path: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    @property
    def pair_count(self) -> int:
        """The number of pairs."""
        return self._pair_count

    def take(self, source: CorpusSource) -> Self:
        """Read all of a source, and from now on stand in for it."""
        self.text_options = source.text_options
        if isinstance(source, CorpusReader):
            source = replace(source, text_options=TextOptions(), keep_text=True, exact_lines=True)
        input_warnings, has_tags = InputWarnings(), False
        # The reader's own warnings are dropped, since they are about the tags as words.
        for part in source.parts(InputWarnings(), _BLOCK_BYTES):
            require_text(part)
            marked, target = (side.lines() for side in part.sides)
            plain, part_has_tags = self._without_tags(marked, part.origin, input_warnings)
            tagged_rows = [row for row, line in enumerate(target.strings()) if has_markup(line)]
            message = "{} with tags or entities in the translation, which are escaped as text"
            input_warnings.add(part.origin, message, np.array(tagged_rows, np.int64))
            self._block_starts.append(self._file.tell())
            pickle.dump(_Block(part.origin, marked.data, plain.data, target.data), self._file)
            self._pair_count += len(part)
            self._path, has_tags = part.origin.paths[0], has_tags or part_has_tags
        input_warnings.report()
        if self._pair_count and not has_tags:
            cause = "no source line has a tag (a TMX or XLIFF file is read without its inline tags)"
            log.warning("%s", located(cause, self._path))
        return self

    def _without_tags(
        self, lines: Lines, origin: Origin, input_warnings: InputWarnings
    ) -> tuple[Lines, bool]:
        """Return the plain lines, and whether any had a tag."""
        texts, repaired_rows, has_tags = [], [], False
        for row, line in enumerate(lines.strings()):
            try:
                marked = parse_markup(line)
                if marked.was_repaired and self._strict:
                    raise InputError(f"has {_REPAIRED} (--strict)")
            except InputError as error:
                place = origin.paths[0], origin.line + row, origin.counted
                raise InputError(error.cause, *place) from None
            texts.append(marked.text)
            repaired_rows += [row] * marked.was_repaired
            has_tags = has_tags or bool(marked.elements)
        message = f"{{}} with {_REPAIRED}: mended, so that the result is well nested"
        input_warnings.add(origin, message, np.array(repaired_rows, np.int64))
        return Lines.of(texts), has_tags

    def _blocks(self) -> Iterator[_Block]:
        for start in self._block_starts:
            self._file.seek(start)  # The pairs and their tags are read in turns.
            yield pickle.load(self._file)

    def parts(
        self, input_warnings: InputWarnings, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the pairs without their tags."""

        def corpus_of(block: _Block) -> Corpus:
            source, target = (
                side_of_lines(Lines.of_bytes(data), self.text_options)
                for data in (block.plain_source, block.target)
            )
            return Corpus(source, target, self.text_options, block.origin)

        for part in joined_up_to(map(corpus_of, self._blocks()), part_bytes):
            input_warnings.check_drift(part)
            yield part

    def translations(self, linked: LinkedCorpus) -> Iterator[str]:
        """Yield each translation with its source's tags. `linked` has the links of these pairs."""
        emptied = LineWarning("{} with tags that found no words, and are left empty", self._path)
        lines = (
            line
            for block in self._blocks()
            for line in Lines.of_bytes(block.marked_source).strings()
        )
        for number, (pair, line) in enumerate(zip(text_pairs(linked), lines, strict=True), 1):
            (source_text, elements, _), text = parse_markup(line), pair.target.text
            pair = pair._replace(source=pair.source._replace(text=source_text))
            whole_line = Element("", "", 0, len(source_text), elements)
            placed = placed_children(pair, whole_line, (0, len(text)))
            if count_round_text(text, placed) < count_round_text(source_text, elements):
                emptied.add(number)
            yield written(text, Element("", "", 0, len(text), placed))
        emptied.report()
