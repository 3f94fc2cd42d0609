"""A corpus and a file of its links, read side by side in little memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.options import LengthRules
from fastalign1._base.threads import in_order
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.source import CorpusSource
from fastalign1._formats.links.cursor import open_links
from fastalign1._links.batching import cut_batch
from fastalign1._links.links import AlignedBatch, Links
from fastalign1._links.range_checks import check_links_fit, seems_counted_by_whitespace
from fastalign1._links.retokenize import by_whitespace
from fastalign1._pipeline.aligning import ALL_ROWS, Convert, Result, numbered_from

Part = TypeVar("Part")
PART_BYTES = 4e6
"""How much of a corpus is read at a time beside a file of links."""
_BATCH_TOKENS = 200_000


def with_links(
    parts: Iterator[Part], pairs_of: Callable[[Part], Corpus], path: str, must_fit: bool = True
) -> Iterator[tuple[Part, Links]]:
    """Yield each part with the links that the file at `path` has for its pairs.

    A part is handed on only when the next was read, so a short input is refused before any of it is
    used. If they `must_fit`, links that point past the tokens of their pair are refused too.
    """
    with open_links(path) as cursor:
        waiting, pair_count = None, 0
        for part in parts:
            pairs, first_line = pairs_of(part), pair_count + 1
            links, pair_count = cursor.take(pairs), pair_count + len(pairs)
            if first_line == 1 and seems_counted_by_whitespace(links, pairs):
                cause = "seems to count whitespace-separated words, but is read as counting finer"
                log.warning("%s: %s tokens (was it made without --tokenize?)", path, cause)
            try:
                if must_fit or len(links) < len(pairs):
                    lengths = pairs.source.lengths, pairs.target.lengths
                    check_links_fit(links, *lengths, path, first_line)
            except InputError:
                # If a line is missing, that is the likelier cause of a link that does not fit.
                cursor.check_length(pair_count + sum(len(pairs_of(rest)) for rest in parts))
                raise
            if waiting:
                yield waiting
            waiting = part, links
        cursor.check_length(pair_count)
    if waiting:
        yield waiting


@dataclass(frozen=True)
class FileLinks:
    """A corpus whose links are in a file, and must fit it."""

    source: CorpusSource
    rules: LengthRules
    links_path: str
    threads: int
    whitespace_positions: bool = False
    folds_case = False
    is_stream = False

    @property
    def input_paths(self) -> Sequence[str]:
        """The files of the corpus and of the links."""
        return [*self.source.input_paths, self.links_path]

    def batches(self, convert: Convert[Result], rows: range = ALL_ROWS) -> Iterator[Result]:
        """Yield what `convert` makes of each batch of the whole corpus."""

        def converted(batch: AlignedBatch) -> Result:
            return convert(by_whitespace(batch) if self.whitespace_positions else batch)

        return in_order(converted, self._batches(), self.threads)

    def _batches(self) -> Iterator[AlignedBatch]:
        parts = self.source.checked_parts(self.rules, PART_BYTES)
        first_row = 0
        for part, links in with_links(parts, lambda part: part, self.links_path):
            yield from cut_batch(numbered_from(part, first_row), links, _BATCH_TOKENS)
            first_row += len(part)
