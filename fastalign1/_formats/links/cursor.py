"""Reading a file of links in step with its corpus, so that neither is held whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.encode import checked_strings
from fastalign1._formats.links.reading import CorpusBoundLines, unbound_blocks
from fastalign1._links.links import Links

_Block = Links | CorpusBoundLines


def _length(block: _Block) -> int:
    return len(block if isinstance(block, Links) else block.lines)


def _is_blank(block: _Block, start: int) -> bool:
    """Tell whether a block has no links from its line `start` on."""
    if isinstance(block, Links):
        return bool(block.offsets[start] == block.offsets[-1])
    return not block.lines.part(start, len(block.lines)).data.strip()


class LinkCursor:
    """Hands out the links of one run of pairs after another."""

    def __init__(self, stream: Stream) -> None:
        self.path = stream.path
        self._blocks = unbound_blocks(stream)
        self._block: _Block = Links.from_lists([])
        self._taken_of_block = 0
        self.taken = 0
        """The number of pairs whose links have been handed out."""

    def take(self, pairs: Corpus) -> Links:
        """Return the links of the next `pairs`, or of fewer if the file ends."""
        parts, missing = [], len(pairs)
        while missing:
            if self._taken_of_block == _length(self._block):
                if (block := next(self._blocks, None)) is None:
                    break
                self._block, self._taken_of_block = block, 0
            start = self._taken_of_block
            count = min(missing, _length(self._block) - start)
            if isinstance(self._block, Links):
                parts.append(self._block[start : start + count])
            else:
                lines, line = self._block.lines.part(start, start + count), self.taken + 1
                texts = checked_strings(lines, self.path, line)
                their_pairs = pairs[len(pairs) - missing :][:count]
                parts.append(self._block.read(texts, their_pairs, self.path, line))
            self._taken_of_block += count
            self.taken += count
            missing -= count
        return Links.concatenate(parts)

    def check_length(self, pair_count: int) -> None:
        """Read the rest, and refuse a file that is not for so many pairs. It may end in blanks."""
        line_count, has_more_links = self.taken - self._taken_of_block, False
        for block in chain([self._block], self._blocks):
            first_spare = min(max(pair_count - line_count, 0), _length(block))
            has_more_links = has_more_links or not _is_blank(block, first_spare)
            line_count += _length(block)
        if line_count < pair_count or has_more_links:
            raise InputError(f"has links for {line_count} pairs, not for {pair_count}", self.path)


@contextmanager
def open_links(path: str) -> Iterator[LinkCursor]:
    """Open a file of links in any format."""
    with open_input(path) as stream:
        yield LinkCursor(stream)
