"""Encoded corpora, and text columns, in Parquet and Arrow files."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import Array, are_ids, are_offsets
from fastalign1._base.arrow_arrays import as_numpy
from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream
from fastalign1._base.options import ReadOptions, TextOptions
from fastalign1._corpus.corpus import Corpus, Origin, blocks_of, compacted
from fastalign1._corpus.lines import Lines, WrittenLines
from fastalign1._corpus.side import Side, checksum
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.arrow_strings import of_lines
from fastalign1._formats.corpora.arrow_text import (
    ROWS_AT_ONCE,
    checked_array,
    in_small_batches,
    sentences_of_cells,
    text_columns,
    without_views,
)
from fastalign1._formats.corpora.blocks import Block, RowLayout, WholeRows
from fastalign1._formats.corpora.columns import as_languages, id_text
from fastalign1._formats.storage.arrow import (
    marked,
    read_mark,
    refusing_damage,
    require,
    seekable_source,
)

VERSION = 2
"""Version 2 added the second tokeniser, and ids. A corpus without either is still version 1."""
GROUP_BYTES = 32e6
PART_BYTES = 0.8 * GROUP_BYTES
"""Parts that are read to this size overshoot it, but seldom by enough to need a second group."""


def _in_first_row(words: list[str], rows: int) -> Any:
    """Return a column of lists in which the first row has all the words, and the others none."""
    offsets = np.minimum(np.arange(rows + 1), 1) * len(words)
    return pa.LargeListArray.from_arrays(offsets, pa.array(words, pa.large_string()))


def _written_column(side: Side) -> Any:
    """Return each line as it was written, or a null where it is just its tokens."""
    assert side.text is not None
    places = np.full(len(side), -1, np.int64)
    places[side.text.rows] = np.arange(len(side.text.rows))
    return of_lines(side.text.lines).take(pa.array(places, mask=places < 0))


def _text_checksum(sides: Sequence[Side]) -> int:
    value = 0
    for side in sides:
        assert side.text is not None
        value = zlib.crc32(side.text.lines.data, zlib.crc32(side.text.rows.data, value))
    return value


def _schema(first: Corpus, has_text: bool) -> Any:
    """Return the columns of an encoded corpus, and the mark that says how its text was split."""
    fields = [(name, pa.large_list(pa.int32())) for name in SIDE_NAMES]
    fields += [(f"{name}_words", pa.large_list(pa.large_string())) for name in SIDE_NAMES]
    fields.append(("checksum", pa.uint32()))
    if has_text:
        fields += [(f"{name}_text", pa.large_string()) for name in SIDE_NAMES]
        fields.append(("text_checksum", pa.uint32()))
    if first.ids is not None:
        fields.append(("id", pa.large_string()))
    token_lists = [side.presplit for side in first.sides]
    mark = marked(
        "corpus",
        VERSION if first.text_options.finds_words or first.ids is not None else 1,
        text=first.text_options.stored(),
        has_text=has_text,
        token_lists=token_lists,
    )
    return pa.schema(fields, mark)


def _group_columns(group: Corpus, has_text: bool) -> list[Any]:
    """Return the columns of `_schema` for one group of rows."""
    sides = compacted(group).sides
    columns = [pa.LargeListArray.from_arrays(side.offsets, side.tokens) for side in sides]
    columns += [_in_first_row(side.vocabulary.words, len(group)) for side in sides]
    columns.append(pa.array(np.full(len(group), checksum(sides), np.uint32)))
    if not has_text:
        return columns
    if any(side.text is None for side in sides):
        cause = "was encoded without its lines, unlike the files before it"
        raise InputError(cause, group.origin.paths[0])
    columns += [_written_column(side) for side in sides]
    columns.append(pa.array(np.full(len(group), _text_checksum(sides), np.uint32)))
    return columns


def write_corpus(parts: Iterator[Corpus], file: BinaryIO, parquet: bool) -> None:
    """Write the parts as groups of rows, each group with the vocabularies that its ids refer to."""
    first = next(parts)
    has_text = all(side.text is not None for side in first.sides)
    schema = _schema(first, has_text)
    if parquet:
        from pyarrow.parquet import ParquetWriter

        writer = ParquetWriter(file, schema, compression="zstd", use_dictionary=False)
    else:
        writer = pa.ipc.new_file(file, schema)
    with writer:
        for part in chain([first], parts):
            for group in blocks_of(part, GROUP_BYTES):
                columns = _group_columns(group, has_text)
                if first.ids is not None:
                    columns.append(of_lines(group.ids or Lines.of([""] * len(group))))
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


def _with_text(side: Side, column: Any) -> Side:
    column = checked_array(column)
    rows = np.flatnonzero(np.array(column.is_valid().to_numpy(zero_copy_only=False)))
    lines = sentences_of_cells(column.drop_null())
    assert isinstance(lines, Lines)
    return replace(side, text=WrittenLines(rows, lines))


def _checked_sides(group: Any, keep_text: bool) -> list[Side]:
    """Return the two sides of a stored group, or raise ValueError if it is damaged."""
    sides = [_side(group, name) for name in SIDE_NAMES]
    require(group.column("checksum")[0].as_py() == checksum(sides), "its checksum differs")
    if keep_text:
        sides = [
            _with_text(side, group.column(f"{name}_text"))
            for side, name in zip(sides, SIDE_NAMES, strict=True)
        ]
        stored = group.column("text_checksum")[0].as_py()
        require(stored == _text_checksum(sides), "its checksum differs")
    return sides


class ColumnarFile:
    """A Parquet or Arrow file, read one group of rows at a time."""

    def __init__(self, stream: Stream) -> None:
        self._path = stream.path
        self._parquet: Any = None
        self._arrow: Any = None
        self._arrow_stream: Any = None
        with refusing_damage(self._path, "file"):
            source = seekable_source(stream)
            if stream.head.startswith(b"PAR1"):
                from pyarrow.parquet import ParquetFile

                self._parquet = ParquetFile(source)
                schema, self.group_count = self._parquet.schema_arrow, self._parquet.num_row_groups
            elif stream.head.startswith(b"ARROW1"):
                self._arrow = pa.ipc.open_file(source)
                schema, self.group_count = self._arrow.schema, self._arrow.num_record_batches
            else:
                # Arrow's stream format has no index, so it counts as one group.
                self._arrow_stream = pa.ipc.open_stream(source)
                schema, self.group_count = self._arrow_stream.schema, 1
            self.column_names: list[str] = schema.names
            self._mark = read_mark(schema, "corpus", VERSION, self._path)
            require(self._mark or "source_words" not in self.column_names, "no format version")
            self.text_options = (
                TextOptions.of_stored(self._mark["text"]) if self._mark else TextOptions()
            )
            """How the tokens of an encoded corpus were split."""

    @property
    def is_encoded(self) -> bool:
        """Whether the file holds ids rather than text."""
        return self._mark is not None

    @property
    def has_text(self) -> bool:
        """Whether an encoded corpus also holds its lines as they were written."""
        return bool(self._mark and self._mark.get("has_text"))

    def group_rows(self) -> list[int]:
        """Return the number of rows in each group."""
        groups = range(self.group_count)
        with refusing_damage(self._path, "file"):
            if self._parquet:
                return [self._parquet.metadata.row_group(group).num_rows for group in groups]
            if self._arrow:
                return [self._arrow.get_batch(group).num_rows for group in groups]
            return [sum(batch.num_rows for batch in self._arrow_stream)]

    def corpora(self, groups: Sequence[int], line: int, keep_text: bool) -> Iterator[Corpus]:
        """Yield the groups of an encoded corpus, numbering rows from `line`."""
        assert self._mark
        keep_text = keep_text and self.has_text
        names = [name for name in self.column_names if keep_text or "text" not in name]
        for group_index in groups:
            with refusing_damage(self._path, "encoded corpus"):
                if self._parquet:
                    group = self._parquet.read_row_group(group_index, names)
                else:
                    group = self._arrow.get_batch(group_index)
                sides = _checked_sides(group, keep_text)
                token_lists = self._mark.get("token_lists", [False, False])
                source, target = (
                    replace(side, presplit=bool(is_presplit))
                    for side, is_presplit in zip(sides, token_lists, strict=True)
                )
                ids = (
                    Lines.of(map(id_text, checked_array(group["id"]).to_pylist()))
                    if "id" in names
                    else None
                )
            yield Corpus(
                source, target, self.text_options, Origin((self._path, self._path), line), ids
            )
            line += len(source)

    def _batches(self, groups: Sequence[int], names: list[str] | None) -> Iterator[Any]:
        if self._parquet:
            return in_small_batches(self._parquet.iter_batches(ROWS_AT_ONCE, list(groups), names))
        if self._arrow:
            return in_small_batches(self._arrow.get_batch(group) for group in groups)
        return in_small_batches(self._arrow_stream)

    def blocks(
        self, groups: Sequence[int], line: int, options: ReadOptions, keep_rows: bool
    ) -> Iterator[Block]:
        """Yield two text columns of the groups, numbering rows from `line`."""
        with refusing_damage(self._path, "file"):
            batches = self._batches(groups, None)
            if (first := next(batches, None)) is None:
                return
            columns = source, target, _ = text_columns(first, options, self._path)
            batches = chain([first], batches)
            if self._parquet and not keep_rows and len(self.column_names) > 2:
                batches = self._batches(groups, list({one.column: None for one in columns if one}))
            layout = RowLayout("arrow", (source.name, target.name), len(self.column_names))
            for batch in batches:
                # Taking the rows copies them out of a batch that may be far larger.
                whole = (
                    WholeRows(layout, without_views(batch).take(np.arange(len(batch))))
                    if keep_rows
                    else None
                )
                yield columns.block(batch, line)._replace(
                    whole=whole, languages=as_languages(layout.text_names)
                )
                line += len(batch)
