"""Encoded corpora, and text columns, in Parquet and Arrow files."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import Array, are_ids, are_offsets, offsets_of
from fastalign1._base.arrow_arrays import as_numpy
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.options import FileOptions, TextOptions
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of, compacted
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.side import Side, checksum
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.corpora.columns import choose_columns
from fastalign1._formats.corpora.plain_text import Block
from fastalign1._formats.storage.arrow import (
    marked,
    read_mark,
    refusing_damage,
    require,
    whole_file,
)

VERSION = 1
GROUP_BYTES = 32e6
_NAMES = ("source", "target")
_TEXT_ROWS = 20_000


def _in_first_row(words: list[str], rows: int) -> Any:
    offsets = np.minimum(np.arange(rows + 1), 1) * len(words)
    return pa.LargeListArray.from_arrays(offsets, pa.array(words, pa.large_string()))


def write_corpus(parts: Iterator[Corpus], file: BinaryIO, parquet: bool) -> None:
    """Write the parts as groups of rows, each group with the vocabularies that its ids refer to."""
    first = next(parts)
    schema = pa.schema(
        [(name, pa.large_list(pa.int32())) for name in _NAMES]
        + [(f"{name}_words", pa.large_list(pa.large_string())) for name in _NAMES]
        + [("checksum", pa.uint32())],
        marked("corpus", VERSION, text=asdict(first.text_options)),
    )
    if parquet:
        from pyarrow.parquet import ParquetWriter

        writer = ParquetWriter(file, schema, compression="zstd", use_dictionary=False)
    else:
        writer = pa.ipc.new_file(file, schema)
    with writer:
        for part in chain([first], parts):
            for group in blocks_of(part, GROUP_BYTES):
                sides = compacted(group).sides
                columns = [pa.LargeListArray.from_arrays(s.offsets, s.tokens) for s in sides]
                columns += [_in_first_row(side.vocabulary.words, len(group)) for side in sides]
                columns.append(pa.array(np.full(len(group), checksum(sides), np.uint32)))
                batch = pa.record_batch(columns, schema=schema)
                writer.write_batch(batch, **({"row_group_size": len(group)} if parquet else {}))


def _single(column: Any) -> Any:
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    column.validate(full=True)
    return column


def _side(group: Any, name: str) -> Side:
    column = _single(group.column(name))
    tokens = as_numpy(column.flatten(), np.int32)
    offsets: Array = as_numpy(column.offsets, np.int64)
    offsets = offsets - offsets[0]
    words = _single(group.column(f"{name}_words")).flatten().to_pylist()
    require(are_offsets(offsets, len(tokens)) and are_ids(tokens, len(words)), "ids out of range")
    uncounted = Side(tokens, offsets, Vocabulary(Lines.of(words), np.zeros(len(words), np.int64)))
    return Side(tokens, offsets, Vocabulary(uncounted.vocabulary.lines, uncounted.word_counts()))


def _lines(column: Any) -> Lines:
    """Return a column of strings, or of lists of them, as lines."""
    import pyarrow.compute as pc

    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        column = pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    column = _single(column.cast(pa.large_string()).fill_null(""))
    bounds = np.frombuffer(column.buffers()[1], np.int64)[column.offset :][: len(column) + 1]
    data = bytes(column.buffers()[2] or b"")[bounds[0] : bounds[-1]].replace(b"\n", b" ")
    bounds = offsets_of(np.diff(bounds))
    return Lines.of_bytes(data + b"\n").cut(bounds[:-1], bounds[1:])


def _is_text(kind: Any) -> bool:
    return str(getattr(kind, "value_type", kind)) in ("string", "large_string", "string_view")


class ColumnarFile:
    """A Parquet or Arrow file, read one group of rows at a time."""

    def __init__(self, stream: Stream) -> None:
        self._path = stream.path
        with refusing_damage(self._path, "file"):
            # Reading, unlike mapping, leaves no pages behind to count against a memory limit.
            plain = stream.is_plain_file()
            source = pa.OSFile(stream.path) if plain else pa.BufferReader(whole_file(stream))
            if stream.head.startswith(b"PAR1"):
                from pyarrow.parquet import ParquetFile

                self._parquet = ParquetFile(source)
                self._schema, self.groups = self._parquet.schema_arrow, self._parquet.num_row_groups
            else:
                self._parquet = None
                self._arrow = pa.ipc.open_file(source)
                self._schema, self.groups = self._arrow.schema, self._arrow.num_record_batches
            self._mark = read_mark(self._schema, "corpus", VERSION, self._path)
            require(self._mark or "source_words" not in self._schema.names, "no format version")

    @property
    def is_encoded(self) -> bool:
        """Whether the file holds ids rather than text."""
        return self._mark is not None

    def group_rows(self) -> list[int]:
        """Return the number of rows in each group."""
        with refusing_damage(self._path, "file"):
            if self._parquet:
                return [self._parquet.metadata.row_group(k).num_rows for k in range(self.groups)]
            return [self._arrow.get_batch(k).num_rows for k in range(self.groups)]

    def corpora(self, groups: Sequence[int], line: int) -> Iterator[Corpus]:
        """Yield the groups of an encoded corpus, numbering rows from `line`."""
        assert self._mark
        for number in groups:
            with refusing_damage(self._path, "encoded corpus"):
                if self._parquet:
                    group = self._parquet.read_row_group(number)
                else:
                    group = self._arrow.get_batch(number)
                source, target = (_side(group, name) for name in _NAMES)
                stored = group.column("checksum")[0].as_py()
                require(stored == checksum((source, target)), "its checksum differs")
                options = TextOptions(**self._mark["text"])
            yield Corpus(source, target, options, Origin((self._path, self._path), line))
            line += len(source)

    def blocks(self, groups: Sequence[int], line: int, options: FileOptions) -> Iterator[Block]:
        """Yield two text columns of the groups, numbering rows from `line`."""
        with refusing_damage(self._path, "file"):
            fields = [(field.name, None, field.type) for field in self._schema]
            nested = [
                (name, inner.name, inner.type)
                for name, _, kind in fields
                if name == "translation" and pa.types.is_struct(kind)
                for inner in kind
            ]
            fields = nested + [field for field in fields if not nested or field[0] != "translation"]
            names = [inner or name for name, inner, _ in fields]
            usable = [k for k, field in enumerate(nested or fields) if _is_text(field[2])]
            chosen = [fields[k] for k in choose_columns(names, usable, options.columns, self._path)]
            for name, inner, kind in chosen:
                if not _is_text(kind):
                    raise InputError(f"column {inner or name!r} holds {kind}, not text", self._path)
            if self._parquet:
                wanted = list({name: None for name, _, _ in chosen})
                batches = self._parquet.iter_batches(_TEXT_ROWS, list(groups), wanted)
            else:
                batches = (self._arrow.get_batch(number) for number in groups)
            for batch in batches:
                for start in range(0, len(batch), _TEXT_ROWS):
                    rows = batch.slice(start, _TEXT_ROWS)
                    source, target = (
                        rows[name].flatten()[rows[name].type.get_field_index(inner)]
                        if inner
                        else rows[name]
                        for name, inner, _ in chosen
                    )
                    yield Block(_lines(source), _lines(target), line)
                    line += len(rows)
