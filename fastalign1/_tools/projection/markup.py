"""Projecting inline tags: the corpus is aligned without them, and its translations get them."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._base.options import Options
from fastalign1._base.spill import Spill
from fastalign1._corpus.corpus import Corpus, Origin, require_text
from fastalign1._corpus.encode import side_of_lines
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import CorpusSource, ReadRequest, joined_up_to
from fastalign1._formats.labels.markup import Element, has_markup, parse_markup
from fastalign1._links.links import unchanged
from fastalign1._pipeline.aligning import LinkedCorpus
from fastalign1._tools.projection.pairs import text_pairs
from fastalign1._tools.projection.tag_placement import count_round_text, placed_children, written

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

    The corpus is read once, and then waits in a temporary file. So a fault in the tags shows before
    any training, and the corpus may come from a pipe.
    """

    def __init__(self, source: CorpusSource, options: Options) -> None:
        self.text_options, self._strict = source.text_options, options.strict
        self._blocks: list[Callable[[], _Block]] = []
        self._pair_count = 0
        self._path: str | None = None
        self._read_all(source, Spill(options.temp_dir))

    @property
    def pair_count(self) -> int:
        """The number of pairs."""
        return self._pair_count

    def _read_all(self, source: CorpusSource, spill: Spill) -> None:
        input_warnings, has_tags = InputWarnings(), False
        # The reader's own warnings are dropped, since they are about the tags as words.
        request = ReadRequest(keep_text=True, exact_lines=True, part_bytes=_BLOCK_BYTES, quiet=True)
        for part in source.parts(request):
            require_text(part)
            marked, target = (side.lines() for side in part.sides)
            plain, part_has_tags = self._without_tags(marked, part.origin, input_warnings)
            tagged_rows = [row for row, line in enumerate(target.strings()) if has_markup(line)]
            message = "{} with tags or entities in the translation, which are escaped as text"
            input_warnings.add(part.origin, message, np.array(tagged_rows, np.int64))
            block = _Block(part.origin, marked.data, plain.data, target.data)
            self._blocks.append(spill.put(block))
            self._pair_count += len(part)
            self._path, has_tags = part.origin.paths[0], has_tags or part_has_tags
        input_warnings.report()
        if self._pair_count and not has_tags:
            cause = "no source line has a tag (a TMX or XLIFF file is read without its inline tags)"
            log.warning("%s", located(cause, self._path))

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

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield the pairs without their tags."""

        def corpus_of(block: _Block) -> Corpus:
            source, target = (
                side_of_lines(Lines.of_bytes(data), self.text_options)
                for data in (block.plain_source, block.target)
            )
            return Corpus(source, target, self.text_options, block.origin)

        return joined_up_to((corpus_of(fetch()) for fetch in self._blocks), request.part_bytes)

    def translations(self, linked: LinkedCorpus) -> Iterator[str]:
        """Yield each translation with its source's tags. `linked` has the links of these pairs."""
        emptied, message = InputWarnings(), "{} with tags that found no words, and are left empty"
        lines = (
            line
            for fetch in self._blocks
            for line in Lines.of_bytes(fetch().marked_source).strings()
        )
        pairs = chain.from_iterable(map(text_pairs, linked.batches(unchanged)))
        for number, (pair, line) in enumerate(zip(pairs, lines, strict=True), 1):
            (source_text, elements, _), text = parse_markup(line), pair.target.text
            pair = pair._replace(source=pair.source._replace(text=source_text))
            whole_line = Element("", "", 0, len(source_text), elements)
            placed = placed_children(pair, whole_line, (0, len(text)))
            if count_round_text(text, placed) < count_round_text(source_text, elements):
                emptied.note(message, self._path, number)
            yield written(text, Element("", "", 0, len(text), placed))
        emptied.report()
