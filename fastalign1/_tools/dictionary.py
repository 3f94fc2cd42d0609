"""A bilingual dictionary from counted links."""

import csv
import io
import re
from typing import BinaryIO, NamedTuple

import numpy as np

from fastalign1._corpus.line_buffer import Lines
from fastalign1._links.link_counts import LinkCounter, LinkCounts

_FORMULA = re.compile(r"[=+\-@\t\r]")
_LETTER = re.compile(r"[^\W\d_]")


class Entry(NamedTuple):
    """A word pair, how often it was linked, and its share of each word's links."""

    source: str
    target: str
    count: int  # type: ignore[assignment]
    p_target_given_source: float
    p_source_given_target: float


def folded(found: LinkCounts) -> LinkCounts:
    """Return the tally of the lowercased words."""
    source, target = (Lines.of_bytes(words.data.decode().lower().encode()) for words in found.words)
    tallies = LinkCounter()
    tallies.add(found._replace(words=(source, target)))
    return tallies.total()


def entries(found: LinkCounts, least_count: int, least: float, everything: bool) -> list[Entry]:
    """Return the pairs that are frequent, and probable both ways, by source word and count.

    Unless `everything` is wanted, each word must hold a letter.
    """
    linked = (found.source >= 0) & (found.target >= 0)
    source, target, counts = (column[linked] for column in found[1:])
    shares = [counts / np.bincount(ids, counts)[ids] for ids in (source, target)]
    keep = np.flatnonzero((counts >= least_count) & (np.minimum(*shares) >= least))
    keep = keep[np.lexsort((target[keep], -counts[keep], source[keep]))]
    columns = [
        *(
            words.take(ids[keep].astype(np.int64)).strings()
            for words, ids in zip(found.words, (source, target), strict=True)
        ),
        counts[keep].tolist(),
        *(share[keep].round(6).tolist() for share in shares),
    ]
    rows = map(Entry._make, zip(*columns, strict=True))
    return [row for row in rows if everything or all(map(_LETTER.search, row[:2]))]


def _as_text(word: str) -> str:
    """Keep a spreadsheet from running a word as a formula."""
    return "'" + word if _FORMULA.match(word) else word


def write_dictionary(file: BinaryIO, rows: list[Entry], format: str) -> None:
    """Write a header and the rows as tsv, csv or parquet."""
    if format == "tsv":
        file.write(
            "".join("\t".join(map(str, row)) + "\n" for row in [Entry._fields, *rows]).encode()
        )
    elif format == "csv":
        text = io.StringIO()
        safe = [(_as_text(row[0]), _as_text(row[1]), *row[2:]) for row in rows]
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([Entry._fields, *safe])
        file.write(text.getvalue().encode("utf-8-sig"))  # Excel needs the mark to see UTF-8.
    else:
        import pyarrow as pa
        from pyarrow.parquet import write_table

        from fastalign1._formats.storage.arrow import marked

        kinds = pa.string(), pa.string(), pa.int64(), pa.float64(), pa.float64()
        schema = pa.schema(zip(Entry._fields, kinds, strict=True), marked("dictionary", 1))
        write_table(pa.Table.from_pylist([row._asdict() for row in rows], schema), file)
