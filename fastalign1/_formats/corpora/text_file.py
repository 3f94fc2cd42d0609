"""An open file whose format is still to be found out."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.log import located, log
from fastalign1._base.options import ReadOptions
from fastalign1._corpus.encode import checked_text
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.text_lines import read_lines

_MOST_FAULTS_NAMED = 10


class TextFile:
    """What a format is handed, first to recognise and then to read.

    A format reads either the bytes of `stream` or the `lines`. Looking at `stream.head` uses
    nothing up, but after `first_lines` only the `lines` can still be read.
    """

    def __init__(self, stream: Stream, options: ReadOptions, request: ReadRequest) -> None:
        self.stream = stream
        self.path = stream.path
        self.options = options
        self.eager = request.eager
        """Whether the file is a pipe whose every line must be answered before the next comes."""
        self.keep_rows = request.take_rows is not None
        """Whether the whole rows are wanted, beside the two sentences."""
        self.languages: tuple[str, str] | None = None
        """The codes of the source and of the target, once the format has found them."""
        self._warnings = InputWarnings()
        self._skips_bad_lines = request.eager and not request.strict
        self._fault_count = 0
        self._unread_lines = read_lines(stream, options.encoding, request.eager)
        if self._skips_bad_lines:
            self._unread_lines = self._without_invalid_lines(self._unread_lines)

    @cached_property
    def first_lines(self) -> Lines:
        """The first block of lines, which is empty only if the file is."""
        return next(self._unread_lines, Lines.of([]))

    def lines(self) -> Iterator[Lines]:
        """Return all blocks of lines, from the first. This can be done only once."""
        return chain([self.first_lines] if len(self.first_lines) else [], self._unread_lines)

    def warn(self, cause: str, line: int | None = None, counted: str = "line") -> None:
        """Log a warning about the file at once."""
        log.warning("%s", located(cause, self.path, line, counted))

    def note(self, message: str, line: int, counted: str = "line") -> None:
        """Count a pair towards one warning at the end. The count replaces {} in `message`."""
        self._warnings.note(message, self.path, line, counted)

    def report(self) -> None:
        """Log what was noted."""
        self._warnings.report()

    def bad_line(self, error: InputError) -> None:
        """Raise the error, unless the line is to become an empty pair so that a stream goes on."""
        if not self._skips_bad_lines:
            raise error
        self._fault_count += 1
        if self._fault_count <= _MOST_FAULTS_NAMED:
            log.warning("%s; the line is skipped (--strict would stop)", error)
        else:
            self.note("{} could not be read either", error.line or 0)

    def _without_invalid_lines(self, blocks: Iterator[Lines]) -> Iterator[Lines]:
        line = 1
        for block in blocks:
            try:
                block.data.decode()
            except UnicodeDecodeError:
                block = Lines.of(
                    self._text_or_blank(block.part(row, row + 1), line + row)
                    for row in range(len(block))
                )
            yield block
            line += len(block)

    def _text_or_blank(self, single_line: Lines, line: int) -> str:
        try:
            return checked_text(single_line, self.path, line)[:-1]
        except InputError as error:
            self.bad_line(error)
            return ""
