"""Encoded corpora, and text columns, in Parquet and Arrow files."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import Array, are_ids, are_offsets
from fastalign1._base.arrow_arrays import as_numpy
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.input_stream import Stream
from fastalign1._base.options import FileOptions, TextOptions
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of, compacted
from fastalign1._corpus.line_buffer import Lines
from fastalign1._corpus.side import Side, checksum
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.corpora.arrow_text import (
    ROWS_AT_ONCE,
    checked_array,
    lines_of_cells,
    paired_cells,
    text_columns,
)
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
PART_BYTES = 0.8 * GROUP_BYTES
"""Parts that are read to this size overshoot it, but seldom by enough to need a second group."""


def _in_first_row(words: list[str], rows: int) -> Any:
    offsets = np.minimum(np.arange(rows + 1), 1) * len(words)
    return pa.LargeListArray.from_arrays(offsets, pa.array(words, pa.large_string()))


def write_corpus(parts: Iterator[Corpus], file: BinaryIO, parquet: bool) -> None:
    """Write the parts as groups of rows, each group with the vocabularies that its ids refer to."""
    first = next(parts)
    schema = pa.schema(
        [(name, pa.large_list(pa.int32())) for name in SIDE_NAMES]
        + [(f"{name}_words", pa.large_list(pa.large_string())) for name in SIDE_NAMES]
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


def _side(group: Any, name: str) -> Side:
    column = checked_array(group.column(name))
    tokens = as_numpy(column.flatten(), np.int32)
    offsets: Array = as_numpy(column.offsets, np.int64)
    offsets = offsets - offsets[0]
    words = checked_array(group.column(f"{name}_words")).flatten().to_pylist()
    require(are_offsets(offsets, len(tokens)) and are_ids(tokens, len(words)), "ids out of range")
    uncounted = Side(tokens, offsets, Vocabulary(Lines.of(words), np.zeros(len(words), np.int64)))
    return Side(tokens, offsets, Vocabulary(uncounted.vocabulary.lines, uncounted.word_counts()))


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
                self._schema, self.group_count = (
                    self._parquet.schema_arrow,
                    self._parquet.num_row_groups,
                )
            else:
                self._parquet = None
                self._arrow = pa.ipc.open_file(source)
                self._schema, self.group_count = self._arrow.schema, self._arrow.num_record_batches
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
                return [
                    self._parquet.metadata.row_group(k).num_rows for k in range(self.group_count)
                ]
            return [self._arrow.get_batch(k).num_rows for k in range(self.group_count)]

    def corpora(self, groups: Sequence[int], line: int) -> Iterator[Corpus]:
        """Yield the groups of an encoded corpus, numbering rows from `line`."""
        assert self._mark
        for group_index in groups:
            with refusing_damage(self._path, "encoded corpus"):
                if self._parquet:
                    group = self._parquet.read_row_group(group_index)
                else:
                    group = self._arrow.get_batch(group_index)
                source, target = (_side(group, name) for name in SIDE_NAMES)
                stored = group.column("checksum")[0].as_py()
                require(stored == checksum((source, target)), "its checksum differs")
                options = TextOptions(**self._mark["text"])
            yield Corpus(source, target, options, Origin((self._path, self._path), line))
            line += len(source)

    def blocks(self, groups: Sequence[int], line: int, options: FileOptions) -> Iterator[Block]:
        """Yield two text columns of the groups, numbering rows from `line`."""
        with refusing_damage(self._path, "file"):
            columns = text_columns(self._schema, options.columns, self._path)
            if self._parquet:
                names = list(dict.fromkeys(column.column for column in columns))
                batches = self._parquet.iter_batches(ROWS_AT_ONCE, list(groups), names)
            else:
                batches = (self._arrow.get_batch(group) for group in groups)
            for source, target in paired_cells(batches, columns):
                yield Block(lines_of_cells(source), lines_of_cells(target), line)
                line += len(source)
