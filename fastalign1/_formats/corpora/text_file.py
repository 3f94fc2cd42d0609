"""An open file of text whose format is still to be found out."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from fastalign1._base.input_stream import Stream
from fastalign1._base.options import FileOptions
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.text_lines import read_lines


class TextFile:
    """What a format is handed, first to recognise and then to read.

    A format reads either the bytes of `stream` or the `lines`. Looking at `stream.head` uses
    nothing up, but after `first_lines` only the `lines` can still be read.
    """

    def __init__(self, stream: Stream, options: FileOptions, eager: bool) -> None:
        self.stream = stream
        self.path = stream.path
        self.options = options
        self._unread_lines = read_lines(stream, options.encoding, eager)

    @cached_property
    def first_lines(self) -> Lines:
        """The first block of lines, which is empty only if the file is."""
        return next(self._unread_lines, Lines.of([]))

    def lines(self) -> Iterator[Lines]:
        """Return all blocks of lines, from the first. This can be done only once."""
        return chain([self.first_lines] if len(self.first_lines) else [], self._unread_lines)
