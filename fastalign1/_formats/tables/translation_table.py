"""The translation table as text or Parquet."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from fastalign1._base.arrays import I32, U8
from fastalign1._base.threads import in_order
from fastalign1._corpus.line_buffer import SPARE, Lines
from fastalign1._corpus.vocabulary import Vocabulary, alphabetical
from fastalign1._formats.numbers import powers_of_ten
from fastalign1._kernels.text.formatting import FLOAT_BYTES, write_entries
from fastalign1._models.translation_table import Entries

NULL = "NULL"
_LIKE_NULL = re.compile(rb"^(\\*NULL)$", re.MULTILINE)
_ROWS = 50_000


def with_null(words: Lines) -> Lines:
    """Append the null word. A real word NULL, after any backslashes, gains one more."""
    data = words.data
    return Lines.of_bytes((_LIKE_NULL.sub(rb"\\\1", data) if b"NULL" in data else data) + b"NULL\n")


def printed_words(vocabulary: Vocabulary) -> tuple[Lines, I32]:
    """Return the given words as they are printed, the null word last, and their order."""
    names = with_null(vocabulary.lines)
    if names.size != vocabulary.lines.size + len(NULL) + 1:
        return names, alphabetical(names.strings())
    place = bisect_left(vocabulary.order, NULL.encode(), key=vocabulary.lines.__getitem__)
    return names, np.insert(vocabulary.order, place, len(vocabulary))


def _batches(entries: Iterator[Entries]) -> Iterator[Entries]:
    for batch in entries:
        for at in range(0, len(batch.given), _ROWS):
            yield Entries(*(column[at : at + _ROWS] for column in batch))  # type: ignore[arg-type]


def write_table(
    file: BinaryIO, given: Lines, emitted: Lines, entries: Iterator[Entries], threads: int
) -> None:
    """Write `given TAB emitted TAB number` lines."""
    widths = np.diff(given.bounds), np.diff(emitted.bounds)

    def text(batch: Entries) -> U8:
        size = widths[0][batch.given].sum() + widths[1][batch.emitted].sum()
        out = np.empty(size + len(batch.given) * (FLOAT_BYTES + 1) + SPARE, np.uint8)
        words = given.text, given.bounds, batch.given, emitted.text, emitted.bounds, batch.emitted
        return out[
            : write_entries(*words, batch.probabilities.view(np.int64), powers_of_ten(), 9, out)
        ]

    for chunk in in_order(text, _batches(entries), threads):
        file.write(chunk.data)


def write_table_parquet(
    file: BinaryIO, given: Lines, emitted: Lines, entries: Iterator[Entries]
) -> None:
    """Write the columns source, target and probability; the null word is a null."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    from fastalign1._base.arrow_arrays import from_numpy
    from fastalign1._formats.storage.arrow import marked

    words = [
        pa.array(strings, pa.large_string())
        for strings in ([*given.strings(), None], emitted.strings())
    ]
    columns = [
        ("source", pa.large_string()),
        ("target", pa.large_string()),
        ("probability", pa.float64()),
    ]
    schema = pa.schema(columns, marked("table", 1))
    with ParquetWriter(file, schema, compression="zstd") as writer:
        for one, other, probabilities in entries:
            row = [
                words[0].take(from_numpy(one)),
                words[1].take(from_numpy(other)),
                from_numpy(probabilities),
            ]
            writer.write_batch(pa.record_batch(row, schema=schema))
