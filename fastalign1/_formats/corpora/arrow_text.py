"""The source and the target text in Arrow's record batches, from a file or from a table."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import offsets_of
from fastalign1._base.errors import InputError
from fastalign1._base.options import ReadOptions
from fastalign1._corpus.lines import Lines
from fastalign1._formats.corpora.blocks import Block, Sentences
from fastalign1._formats.corpora.columns import (
    NESTED_TEXT,
    choose_columns,
    choose_id,
    id_text,
    lifted_fields,
    without_id,
)

ROWS_AT_ONCE = 20_000
_PANDAS_INDEX = "__index_level_"


class TextColumn(NamedTuple):
    """A column, or one field of the struct column in which Hugging Face keeps translations."""

    column: str
    field: str | None
    type: Any

    @property
    def name(self) -> str:
        """The name by which the user chooses it."""
        return self.field or self.column

    def cells(self, batch: Any) -> Any:
        """Return this column's array in a record batch."""
        array = batch[self.column]
        if self.field and _lists_languages(array.type):
            return pa.array(
                [_by_language(cell).get(self.field) for cell in array.to_pylist()],
                pa.large_string(),
            )
        return array.flatten()[array.type.get_field_index(self.field)] if self.field else array


def _lists_languages(struct_type: Any) -> bool:
    """Tell whether a struct has a list of languages and a list of their sentences."""
    list_names = {field.name for field in struct_type if holds_token_lists(field.type)}
    return list_names == {"language", NESTED_TEXT}


def _by_language(cell: Any) -> Mapping[str, Any]:
    return lifted_fields({NESTED_TEXT: cell})[0]


def _nested_columns(batch: Any) -> list[TextColumn]:
    array = batch[NESTED_TEXT]
    if not _lists_languages(array.type):
        return [TextColumn(NESTED_TEXT, field.name, field.type) for field in array.type]
    cells = array[:ROWS_AT_ONCE].drop_null().to_pylist()
    languages = dict.fromkeys(language for cell in cells for language in _by_language(cell))
    return [TextColumn(NESTED_TEXT, language, pa.string()) for language in languages]


def _holds_text(arrow_type: Any) -> bool:
    """Tell whether a type is strings, categories of strings, or lists of strings."""
    item_type = getattr(arrow_type, "value_type", arrow_type)
    return str(item_type) in ("string", "large_string", "string_view")


def holds_token_lists(arrow_type: Any) -> bool:
    """Tell a text column that has a list in each cell from one that has a string."""
    return hasattr(arrow_type, "value_field")


class ChosenColumns(NamedTuple):
    """The columns of a table that make a corpus."""

    source: TextColumn
    target: TextColumn
    id: TextColumn | None

    def block(self, batch: Any, line: int) -> Block:
        """Return the pairs of a record batch, whose first row has this number."""
        source, target = (
            sentences_of_cells(side.cells(batch)) for side in (self.source, self.target)
        )
        ids = self.id and Lines.of(map(id_text, self.id.cells(batch).to_pylist()))
        return Block(source, target, line, ids=ids)


def text_columns(batch: Any, options: ReadOptions, path: str | None) -> ChosenColumns:
    """Choose by a first batch the source's column and the target's, and any column of ids."""
    nested, plain = [], []
    for column in batch.schema:
        if column.name == NESTED_TEXT and pa.types.is_struct(column.type):
            nested += _nested_columns(batch)
        elif options.columns or not column.name.startswith(_PANDAS_INDEX):
            plain.append(TextColumn(column.name, None, column.type))
    columns = nested + plain
    usable = [index for index, column in enumerate(nested or plain) if _holds_text(column.type)]
    names = [column.name for column in columns]
    chosen = choose_columns(names, without_id(names, usable, options.id), options.columns, path)
    source, target = (columns[index] for index in chosen)
    for column in (source, target):
        if not _holds_text(column.type) and not pa.types.is_null(column.type):
            raise InputError(f"column {column.name!r} holds {column.type}, not text", path)
    id_column = choose_id(
        names, chosen, lambda index: columns[index].cells(batch[:200]).to_pylist(), options.id, path
    )
    return ChosenColumns(source, target, None if id_column is None else columns[id_column])


def in_small_batches(batches: Iterable[Any]) -> Iterator[Any]:
    """Yield the same rows, at most `ROWS_AT_ONCE` at a time."""
    for batch in batches:
        for start in range(0, len(batch), ROWS_AT_ONCE):
            yield batch.slice(start, ROWS_AT_ONCE)


def checked_array(column: Any) -> Any:
    """Return a column as one array, or raise ArrowInvalid if its buffers are damaged."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    column.validate(full=True)
    return column


def sentences_of_cells(cells: Any) -> Sentences:
    """Return the sentence in each cell. A missing one is empty."""
    if holds_token_lists(cells.type):
        return [tokens or "" for tokens in checked_array(cells).to_pylist()]
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary.cast(pa.large_string()).take(cells.indices)
    cells = checked_array(cells.cast(pa.large_string()).fill_null(""))
    _, offset_buffer, text_buffer = cells.buffers()
    bounds = np.frombuffer(offset_buffer, np.int64)[cells.offset :][: len(cells) + 1]
    # The buffer may be shared with many more rows, so it is cut before it is copied.
    text = bytes(memoryview(text_buffer or b"")[bounds[0] : bounds[-1]]).replace(b"\n", b" ")
    bounds = offsets_of(np.diff(bounds))
    return Lines.of_bytes(text + b"\n").cut(bounds[:-1], bounds[1:])


def _without_views(arrow_type: Any) -> Any:
    if pa.types.is_struct(arrow_type):
        return pa.struct([field.with_type(_without_views(field.type)) for field in arrow_type])
    if pa.types.is_large_list(arrow_type):
        return pa.large_list(_without_views(arrow_type.value_type))
    return {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(
        str(arrow_type), arrow_type
    )


def without_views(batch: Any) -> Any:
    """Return a batch without the view types that Polars writes, from which Arrow takes no rows."""
    fields = [field.with_type(_without_views(field.type)) for field in batch.schema]
    return batch.cast(pa.schema(fields, batch.schema.metadata))
