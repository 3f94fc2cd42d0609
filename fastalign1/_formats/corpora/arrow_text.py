"""The source and the target text in Arrow's record batches, from a file or from a table."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from fastalign1._base.arrays import offsets_of
from fastalign1._base.errors import InputError
from fastalign1._base.options import Columns
from fastalign1._corpus.line_buffer import Lines
from fastalign1._formats.corpora.columns import NESTED_TEXT, choose_columns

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
        return array.flatten()[array.type.get_field_index(self.field)] if self.field else array


def _holds_text(arrow_type: Any) -> bool:
    """Tell whether a type is strings, categories of strings, or lists of strings."""
    item_type = getattr(arrow_type, "value_type", arrow_type)
    return str(item_type) in ("string", "large_string", "string_view")


def holds_token_lists(arrow_type: Any) -> bool:
    """Tell a text column that has a list in each cell from one that has a string."""
    return hasattr(arrow_type, "value_field")


def text_columns(schema: Any, wanted: Columns | None, path: str | None) -> list[TextColumn]:
    """Return the source's column and the target's, which must hold text or nothing."""
    nested, plain = [], []
    for column in schema:
        if column.name == NESTED_TEXT and pa.types.is_struct(column.type):
            nested += [TextColumn(column.name, field.name, field.type) for field in column.type]
        elif wanted or not column.name.startswith(_PANDAS_INDEX):
            plain.append(TextColumn(column.name, None, column.type))
    columns = nested + plain
    usable = [index for index, column in enumerate(nested or plain) if _holds_text(column.type)]
    names = [column.name for column in columns]
    chosen = [columns[index] for index in choose_columns(names, usable, wanted, path)]
    for column in chosen:
        if not _holds_text(column.type) and not pa.types.is_null(column.type):
            raise InputError(f"column {column.name!r} holds {column.type}, not text", path)
    return chosen


def paired_cells(batches: Iterable[Any], columns: list[TextColumn]) -> Iterator[tuple[Any, Any]]:
    """Yield the source's array and the target's, for at most `ROWS_AT_ONCE` rows at a time."""
    source, target = columns
    for batch in batches:
        for start in range(0, len(batch), ROWS_AT_ONCE):
            rows = batch.slice(start, ROWS_AT_ONCE)
            yield source.cells(rows), target.cells(rows)


def checked_array(column: Any) -> Any:
    """Return a column as one array, or raise ArrowInvalid if its buffers are damaged."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    column.validate(full=True)
    return column


def lines_of_cells(cells: Any) -> Lines:
    """Return a line for each cell. A missing cell is empty, and a list is joined with spaces."""
    import pyarrow.compute as pc

    if holds_token_lists(cells.type):
        cells = pc.binary_join(cells.cast(pa.list_(pa.string())), " ")
    elif pa.types.is_dictionary(cells.type):
        cells = cells.dictionary.cast(pa.large_string()).take(cells.indices)
    cells = checked_array(cells.cast(pa.large_string()).fill_null(""))
    _, offset_buffer, text_buffer = cells.buffers()
    bounds = np.frombuffer(offset_buffer, np.int64)[cells.offset :][: len(cells) + 1]
    # The buffer may be shared with many more rows, so it is cut before it is copied.
    text = bytes(memoryview(text_buffer or b"")[bounds[0] : bounds[-1]]).replace(b"\n", b" ")
    bounds = offsets_of(np.diff(bounds))
    return Lines.of_bytes(text + b"\n").cut(bounds[:-1], bounds[1:])
