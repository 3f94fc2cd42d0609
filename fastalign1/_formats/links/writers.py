"""Writing links in any of their formats."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from fastalign1._base.atomic_output import agreed_format, format_suffix
from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.options import PathLike
from fastalign1._formats.links.pharaoh import link_lines
from fastalign1._formats.numbers import float_lines
from fastalign1._formats.tables.tabular import write_tables
from fastalign1._links.links import AlignedBatch

NEED_PAIR_SCORES = ("jsonl", "parquet", "a3", "logprob")
"""The formats that show a pair's score or its likelihood."""
NEED_TEXT = ("offsets", "jsonl")
"""The formats that count characters in the lines as they were written."""
_FIT_FOR_TSV = ("pharaoh", "probabilities", "offsets", "logprob")
"""These may go to a .tsv file, since a line without a tab is a table of one column."""


def link_format(name: str | None, path: PathLike) -> str:
    """Return the format that is named, or else the one that the file's suffix suggests."""
    if format_suffix(path) == ".tsv" and (name is None or name in _FIT_FOR_TSV):
        return name or "pharaoh"
    return agreed_format(path, name, ("a3", "jsonl", "parquet")) or "pharaoh"


def likelihood_direction(format: str, reverse: bool = False) -> Direction | None:
    """Return the direction whose log-probability a format shows, if it shows one."""
    return Direction.from_flag(reverse) if format in NEED_PAIR_SCORES else None


def rendered(batch: AlignedBatch, format: str) -> Any:
    """Return a batch's links as bytes, or for Parquet as a table."""
    if format == "pharaoh":
        return link_lines(batch.links)
    if format == "logprob":
        if batch.likelihoods is None:
            raise OptionError("ln p(target | source) needs a model with the forward direction")
        return float_lines(batch.likelihoods)
    # The other formats are built with pyarrow, which takes a tenth of a second to load.
    from fastalign1._formats.links.records import RENDERERS

    return RENDERERS[format](batch)


def write_rendered(file: BinaryIO, format: str, chunks: Iterator[Any]) -> None:
    """Write what `rendered` returned for each batch."""
    if format == "parquet":
        write_tables(file, format, chunks)
    else:
        file.writelines(chunks)
