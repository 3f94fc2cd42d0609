"""Translation tables as text, Parquet or Arrow, and the lexical tables of Moses and Marian."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from fastalign1._base.arrays import I32, U8
from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.direction import Direction
from fastalign1._base.options import PathLike
from fastalign1._base.threads import in_order
from fastalign1._base.tool_options import TableSelection
from fastalign1._corpus.lines import SPARE, Lines
from fastalign1._corpus.vocabulary import Vocabulary, alphabetical
from fastalign1._formats.numbers import powers_of_ten
from fastalign1._formats.tables.tabular import TABULAR_FORMATS, write_batches
from fastalign1._kernels.text.formatting import FLOAT_BYTES, WordColumn, write_entries
from fastalign1._links.link_counts import LinkCounts
from fastalign1._models.interface import Model
from fastalign1._models.registry import require_direction
from fastalign1._models.translation_table import Entries

NULL = "NULL"
_LIKE_NULL = re.compile(rb"^(\\*NULL)$", re.MULTILINE)
_ROWS_AT_ONCE = 50_000


def with_null(words: Lines) -> Lines:
    """Append the null word. A real word NULL, or \\NULL and so on, gets a backslash before it."""
    data = words.data
    return Lines.of_bytes((_LIKE_NULL.sub(rb"\\\1", data) if b"NULL" in data else data) + b"NULL\n")


def _printed_order(vocabulary: Vocabulary) -> I32:
    """Return the ids of the given words, and of the null word, as their printed forms sort."""
    names = with_null(vocabulary.lines)
    some_are_escaped = names.size != vocabulary.lines.size + len(NULL) + 1
    if some_are_escaped:
        return alphabetical(names)
    place = bisect_left(vocabulary.order, NULL.encode(), key=vocabulary.lines.__getitem__)
    return np.insert(vocabulary.order, place, len(vocabulary))


def _vocabularies(model: Model, direction: Direction) -> tuple[Vocabulary, Vocabulary]:
    vocabularies = model.lexicon.vocabularies
    return vocabularies[direction.given_side], vocabularies[direction.emitted_side]


def selected_entries(model: Model, selection: TableSelection, threads: int) -> Iterator[Entries]:
    """Return the wanted entries in batches, in printed order. The null word has the last id."""
    require_direction(model, selection.table_direction)
    given, emitted = _vocabularies(model, selection.table_direction)
    return model.table(selection.table_direction).entries(
        _printed_order(given), emitted.order, selection.threshold, selection.top, threads
    )


def _small_batches(entries: Iterator[Entries]) -> Iterator[Entries]:
    for batch in entries:
        for start in range(0, len(batch.given), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            yield Entries(batch.given[rows], batch.emitted[rows], batch.probabilities[rows])


def write_table(
    file: BinaryIO, given: Lines, emitted: Lines, entries: Iterator[Entries], threads: int
) -> None:
    """Write `given TAB emitted TAB number` lines."""
    given_widths, emitted_widths = np.diff(given.bounds), np.diff(emitted.bounds)

    def text(batch: Entries) -> U8:
        word_bytes = given_widths[batch.given].sum() + emitted_widths[batch.emitted].sum()
        out = np.empty(word_bytes + len(batch.given) * (FLOAT_BYTES + 1) + SPARE, np.uint8)
        given_column = WordColumn(given.text, given.bounds, batch.given)
        emitted_column = WordColumn(emitted.text, emitted.bounds, batch.emitted)
        bits = batch.probabilities.view(np.int64)
        size = write_entries(given_column, emitted_column, bits, powers_of_ten(), out)
        return out[:size]

    for chunk in in_order(text, _small_batches(entries), threads):
        file.write(chunk.data)


def _record_batches(model: Model, selection: TableSelection, threads: int) -> Any:
    """Return a reader of the columns source, target and probability. The null word is a null."""
    import pyarrow as pa

    from fastalign1._base.arrow_arrays import from_numpy
    from fastalign1._formats.storage.arrow import marked

    given, emitted = _vocabularies(model, selection.table_direction)
    given_words = pa.array([*given.words, None], pa.large_string())
    emitted_words = pa.array(emitted.words, pa.large_string())
    schema = pa.schema(
        {"source": pa.large_string(), "target": pa.large_string(), "probability": pa.float64()},
        marked("table", 1),
    )

    def record_batch(entries: Entries) -> Any:
        columns = [
            given_words.take(from_numpy(entries.given)),
            emitted_words.take(from_numpy(entries.emitted)),
            from_numpy(entries.probabilities),
        ]
        return pa.record_batch(columns, schema=schema)

    batches = map(record_batch, selected_entries(model, selection, threads))
    return pa.RecordBatchReader.from_batches(schema, batches)


def table_as_arrow(model: Model, selection: TableSelection, threads: int) -> Any:
    """Return the wanted entries as a pyarrow Table."""
    return _record_batches(model, selection, threads).read_all()


def write_model_table(
    file: BinaryIO, path: PathLike, model: Model, selection: TableSelection, threads: int
) -> None:
    """Write the wanted entries to an open file, in the format that its `path` names or as text."""
    format_name = format_of_output(path, TABULAR_FORMATS)
    if format_name in (None, "tsv"):
        given, emitted = _vocabularies(model, selection.table_direction)
        entries = selected_entries(model, selection, threads)
        write_table(file, with_null(given.lines), emitted.lines, entries, threads)
    else:
        batches = _record_batches(model, selection, threads)
        write_batches(file, str(format_name), batches.schema, batches)


_LEXICAL_ROWS_AT_ONCE = 200_000
_DECIMALS = 7


def write_lexical(file: BinaryIO, link_counts: LinkCounts, direction: Direction) -> None:
    """Write `emitted given p(emitted | given)` lines."""
    from fastalign1._formats.arrow_strings import fixed, glued, text_of, words_of

    ids = link_counts.source, link_counts.target
    given_words = with_null(link_counts.words[direction.given_side])
    emitted_words = with_null(link_counts.words[direction.emitted_side])
    # The remainder turns -1, which stands for no link, into the id of the null word.
    given = ids[direction.given_side] % len(given_words)
    emitted = ids[direction.emitted_side] % len(emitted_words)
    probabilities = link_counts.counts / np.bincount(given, link_counts.counts)[given]
    order = np.lexsort((emitted, given))
    for start in range(0, len(order), _LEXICAL_ROWS_AT_ONCE):
        rows = order[start : start + _LEXICAL_ROWS_AT_ONCE]
        lines = glued(
            words_of(emitted_words, emitted[rows]),
            " ",
            words_of(given_words, given[rows]),
            " ",
            fixed(probabilities[rows], _DECIMALS),
        )
        file.write(text_of(lines))
