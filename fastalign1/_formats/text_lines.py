"""A stream of text in any encoding and with any line ends, as blocks of UTF-8 lines."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._base.log import listed, located, log
from fastalign1._base.options import PathLike
from fastalign1._corpus.encode import checked_strings
from fastalign1._corpus.lines import SPARE, Lines, padded

BLOCK_BYTES = 1 << 22
LINE_LIMIT = 10_000_000
_MOST_ZEROS = 0.1
"""A file that starts with more than this share of zero bytes is not text."""
_LEAST_BULK_BYTES = 4000
_PATIENCE = 0.02
"""Seconds to wait for more from a writer that sends in bulk, as a read of over that size shows."""
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _chunks(stream: Stream, eager: bool) -> Iterator[memoryview]:
    """Yield full chunks or, if `eager`, whatever is at hand before a read would wait."""
    buffer = memoryview(np.empty(BLOCK_BYTES, np.uint8))  # type: ignore[arg-type]
    size = 0
    while got := stream.readinto(buffer[size:]):
        size += got
        patience = _PATIENCE if got > _LEAST_BULK_BYTES else 0.0
        if size == len(buffer) or (eager and stream.would_wait(patience)):
            yield buffer[:size]
            size = 0
    yield buffer[:size]


def utf8_chunks(stream: Stream, encoding: str | None, eager: bool) -> Iterator[bytes | memoryview]:
    """Yield the stream in UTF-8. A byte order mark overrules `encoding`."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if stream.head.startswith(mark))
    name = codecs.lookup(next(marked, encoding or "utf-8")).name
    if name in ("utf-8", "utf-8-sig"):
        yield from _chunks(stream, eager)
        return
    decoder = codecs.getincrementaldecoder(name)()
    line = 1
    try:
        for chunk in _chunks(stream, eager):
            state = decoder.getstate()
            text = decoder.decode(bytes(chunk))
            line += text.count("\n")
            yield text.encode(errors="surrogatepass")
        chunk, state = memoryview(b""), decoder.getstate()
        decoder.decode(b"", final=True)
    except UnicodeError:
        # Decoding the chunk again, leniently, shows which line the fault is on.
        decoder.setstate(state)
        decoder.errors = "replace"
        try:
            line += decoder.decode(bytes(chunk)).partition("\ufffd")[0].count("\n")
        except UnicodeError:
            line = 1
        cause = f"is not valid {name}; name the file's encoding with --encoding"
        raise InputError(cause, stream.path, line) from None


def _replace_zeros(lines: Lines, path: str, line: int) -> None:
    """Turn a few stray zero bytes into spaces, and refuse a block that is plainly not text."""
    text = lines.text[: lines.bounds[-1]]
    zeros = np.flatnonzero(text == 0)
    numbers = (np.unique(np.searchsorted(lines.bounds, zeros, "right")) - 1 + line).tolist()
    has_many_zeros = len(zeros) > _MOST_ZEROS * len(text)
    is_binary = has_many_zeros or "\ufffd" in lines.data.decode(errors="replace")
    if is_binary and line == 1:
        cause = "holds a zero byte, so it is a binary file (or UTF-16 text: see --encoding)"
        raise InputError(cause, path, numbers[0])
    text[zeros] = ord(" ")
    cause = f"{listed(len(numbers), 'line', numbers)} with a zero byte, which is read as a space"
    log.warning("%s", located(cause, path))


def _checked(lines: Lines, path: str, line: int) -> Lines:
    if not lines.text[: lines.bounds[-1]].min(initial=1):
        _replace_zeros(lines, path, line)
    if lines.size > LINE_LIMIT and (long := np.diff(lines.bounds) > LINE_LIMIT + 1).any():
        raise _too_long(path, line + int(long.argmax()))
    return lines


def _too_long(path: str, line: int) -> InputError:
    return InputError(f"is longer than the limit of {LINE_LIMIT:,} bytes for a line", path, line)


def read_lines(stream: Stream, encoding: str | None = None, eager: bool = False) -> Iterator[Lines]:
    """Yield blocks of whole lines, none empty.

    Only a line feed ends a line, unless the first block has none: then carriage returns do.
    """
    rest = b""
    line = 1
    returns_end_lines = None  # This is decided by the first line feed, or the first full block.
    for chunk in utf8_chunks(stream, encoding, eager):
        if returns_end_lines is None:
            rest += chunk
            if b"\n" not in rest and len(rest) < BLOCK_BYTES:
                continue
            returns_end_lines = b"\n" not in rest and b"\r" in rest
            chunk, rest = rest.removeprefix(codecs.BOM_UTF8), b""
        if returns_end_lines:
            chunk = bytes(chunk).replace(b"\r", b"\n")
        size = len(rest) + len(chunk)
        text = np.empty(size + SPARE, np.uint8)
        text.data[: len(rest)], text[size:] = rest, 0
        text[len(rest) : size] = np.frombuffer(chunk, np.uint8)  # numpy copies without the GIL.
        lines = Lines.parse(text, size)
        rest = text[lines.bounds[-1] : size].tobytes()
        if len(lines):
            yield _checked(lines, stream.path, line)
            line += len(lines)
        if len(rest) > LINE_LIMIT:
            # A binary file has long lines too, and should be refused as what it is.
            _checked(Lines.of_bytes(rest[:LINE_LIMIT] + b"\n"), stream.path, line)
            raise _too_long(stream.path, line)
    if returns_end_lines is None:
        rest = rest.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"\n")
    if rest:
        rest += b"" if rest.endswith(b"\n") else b"\n"
        yield _checked(Lines.parse(padded(rest), len(rest)), stream.path, line)


def strings(blocks: Iterator[Lines], path: str) -> Iterator[str]:
    """Yield each line of `blocks` as a string without its line feed."""
    line = 1
    for block in blocks:
        yield from checked_strings(block, path, line)
        line += len(block)


@contextmanager
def open_strings(path: PathLike, encoding: str | None = None) -> Iterator[Iterator[str]]:
    """Open a text file as `strings`."""
    with open_input(path) as stream:
        yield strings(read_lines(stream, encoding), stream.path)
