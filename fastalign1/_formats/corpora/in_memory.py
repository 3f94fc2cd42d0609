"""A corpus that a Python program holds: pairs, dict rows, a dict of columns, or a table.

Tables are read through Arrow's interfaces, so none of the libraries that make them is imported.
"""

from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.log import log
from fastalign1._base.options import Columns, TextOptions
from fastalign1._corpus.corpus import Corpus, check_is_pair
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import CorpusSource, ReadRequest
from fastalign1._formats.corpora.columns import (
    NESTED_TEXT,
    as_languages,
    choose_columns,
    lifted_fields,
)
from fastalign1._formats.corpora.part_builder import encoded_parts
from fastalign1._formats.corpora.rows import Block, Sentences, as_sentences

_ROWS_AT_ONCE = 20_000
Cells = Lines | list[Any]
"""Some consecutive cells of one column."""


def _is_missing(cell: object) -> bool:
    """Tell whether a cell is None, NaN or pandas' NA."""
    is_nan = isinstance(cell, float) and cell != cell
    return cell is None or is_nan or type(cell).__name__ == "NAType"


def _may_be_text(cell: object) -> bool:
    return isinstance(cell, str | list | tuple) or _is_missing(cell)


def _record_batches(table: Any) -> Any:
    """Return an iterator of a table's Arrow batches, or None if it cannot give any."""
    if hasattr(table, "with_format") and hasattr(table, "iter"):
        # This is a Hugging Face data set. Its own table would ignore any shuffle or filter.
        if getattr(table, "format", {}).get("type") == "custom":
            return None  # Only its rows show what `with_transform` does.
        return iter(table.with_format("arrow").iter(batch_size=_ROWS_AT_ONCE))
    if not hasattr(table, "__arrow_c_stream__"):
        return None
    import pyarrow as pa

    try:
        return iter(pa.RecordBatchReader.from_stream(table))
    except (pa.ArrowException, ValueError):
        # It is a single column, or a pandas frame with a column of mixed types.
        return None


def _cells_of_batches(
    batches: Iterator[Any], columns: Columns | None
) -> Iterator[tuple[Cells, Cells]]:
    from fastalign1._formats.corpora.arrow_text import (
        in_small_batches,
        sentences_of_cells,
        text_columns,
    )

    chosen = None
    for batch in in_small_batches(batches):
        source, target = chosen = chosen or text_columns(batch, columns, None)
        yield sentences_of_cells(source.cells(batch)), sentences_of_cells(target.cells(batch))


def _rows_of_columns(table: Any) -> Iterator[dict[str, Any]]:
    """Turn a dict of columns, or a frame that behaves like one, into a dict for each row."""
    columns = {str(name): cells for name, cells in table.items()}
    for name, cells in columns.items():
        if hasattr(cells, "with_format"):
            raise InputError(f"this holds the splits of a data set: choose one, such as {name!r}")
        if isinstance(cells, str | Mapping) or not isinstance(cells, Sized):
            raise InputError(f"a dict must hold a list under each name, and {name!r} has none")
    if len({len(cells) for cells in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(cells)}" for name, cells in columns.items())
        raise InputError(f"the columns must be equally long, but {lengths}")
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _pairs_of_dicts(rows: Iterable[Any], columns: Columns | None) -> Iterator[tuple[Any, Any]]:
    """Yield two fields of each row. The first row decides which they are."""
    keys: list[str] = []
    for line, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise InputError("is not a dict, as the first row is", None, line)
        fields, nested_names = lifted_fields(row)
        if not keys:
            names = list(fields)
            text_names = nested_names or [name for name in names if _may_be_text(fields[name])]
            usable = [names.index(name) for name in text_names]
            chosen = choose_columns([str(name) for name in names], usable, columns, None, line)
            keys = [names[index] for index in chosen]
        if not any(key in fields for key in keys) and NESTED_TEXT not in fields:
            raise InputError(f"has neither {keys[0]!r} nor {keys[1]!r}", None, line)
        yield fields.get(keys[0]), fields.get(keys[1])


def _cells_of_rows(rows: Iterator[Any], columns: Columns | None) -> Iterator[tuple[Cells, Cells]]:
    first = list(islice(rows, 1))
    rows = chain(first, rows)
    if first and isinstance(first[0], Mapping):
        rows = _pairs_of_dicts(rows, columns)
    elif first and columns is not None:
        raise OptionError("columns needs a table or rows that are dicts, and these rows are not")
    first_line = 1
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for line, row in enumerate(batch, first_line):
            check_is_pair(row, line)
        yield [source for source, _ in batch], [target for _, target in batch]
        first_line += len(batch)


def _sentences(cells: Cells) -> Sentences:
    if isinstance(cells, Lines):
        return cells
    return as_sentences(["" if _is_missing(cell) else cell for cell in cells])


@dataclass(frozen=True)
class InMemoryRows(CorpusSource):
    """Rows that are encoded as they are read, so that an iterator may be larger than memory."""

    rows: Any
    columns: Columns | None
    text_options: TextOptions

    @property
    def pair_count(self) -> int | None:
        """The number of rows, if the object can tell."""
        is_counted = isinstance(self.rows, Sized) and not isinstance(self.rows, Mapping)
        return len(self.rows) if is_counted else None

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield the rows in parts, checked as those of a file are. There is always one."""
        is_slow_to_come = request.eager and self.pair_count is None
        request = request._replace(keep_text=True, exact_lines=True, eager=is_slow_to_come)
        return encoded_parts(self, self._blocks(), (None, None), request, input_warnings)

    def _blocks(self) -> Iterator[Block]:
        line, languages = 1, as_languages(self.columns or ())
        for source, target in self._cells():
            yield Block(_sentences(source), _sentences(target), line, languages=languages)
            line += len(source)
        if line == 1:
            if isinstance(self.rows, Iterator):
                log.warning("the iterator gave no pairs; one that was read before is used up")
            yield Block(Lines.of([]), Lines.of([]), line)

    def _cells(self) -> Iterator[tuple[Cells, Cells]]:
        rows = self.rows
        if type(rows).__name__ == "LazyFrame":
            raise InputError("a LazyFrame must be collected first: give frame.collect()")
        if (batches := _record_batches(rows)) is not None:
            return _cells_of_batches(batches, self.columns)
        is_frame = hasattr(rows, "columns") and hasattr(rows, "items")
        if is_frame or (isinstance(rows, Mapping) and all(isinstance(key, str) for key in rows)):
            return _cells_of_rows(_rows_of_columns(rows), self.columns)
        try:
            return _cells_of_rows(iter(rows), self.columns)
        except TypeError:
            kind = type(rows).__name__
            raise InputError(f"a corpus must be pairs, rows or a table, not {kind}") from None
