"""Writing links in any of their formats."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, BinaryIO

from fastalign1._base.atomic_output import check_distinct, format_suffix, open_output
from fastalign1._base.errors import OptionError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import LINK_FORMATS, check_choice
from fastalign1._corpus.corpus import Corpus
from fastalign1._formats.links.pharaoh import link_lines
from fastalign1._links.links import AlignedBatch, Links, check_links_fit

WITH_PROBABILITIES = ("probabilities", "jsonl", "parquet", "a3", "logprob")
"""The formats that show what a model thinks of links or pairs."""
_GROUP_ROWS = 100_000


def link_format(name: str | None, path: PathLike) -> str:
    """Return the format that is named, or else the one that the file's suffix suggests."""
    by_suffix = {".jsonl": "jsonl", ".parquet": "parquet"}
    name = name or by_suffix.get(format_suffix(path), "pharaoh")
    check_choice("format", name, LINK_FORMATS)
    return name


def rendered(aligned: AlignedBatch, format: str) -> Any:
    """Return some pairs' links as bytes, or for Parquet as a table."""
    if format == "pharaoh":
        return link_lines(aligned.links)
    if format == "logprob":
        from fastalign1._formats.numbers import float_lines

        assert aligned.likelihoods is not None
        return float_lines(aligned.likelihoods)
    return getattr(import_module(f"{__package__}.records"), format)(aligned)


@contextmanager
def link_writer(file: BinaryIO, format: str) -> Iterator[Callable[[Any], object]]:
    """Yield a function that writes what `rendered` returns."""
    if format != "parquet":
        yield file.write
        return
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    held: list[Any] = []
    writers: list[Any] = []

    def flush(least: int) -> None:
        # Row groups have one size, so the bytes do not depend on how the pairs arrived.
        while sum(map(len, held)) >= least:
            table = pa.concat_tables(held)
            if not writers:
                writers.append(ParquetWriter(file, table.schema, compression="zstd"))
            writers[0].write_table(table[:_GROUP_ROWS].combine_chunks())
            held[:] = [table[_GROUP_ROWS:]]

    def write(table: Any) -> None:
        held.append(table)
        flush(_GROUP_ROWS)

    try:
        yield write
        flush(1)
    finally:
        for writer in writers:
            writer.close()


def with_text(corpus: Corpus, links: Links, path: str | None = None) -> Iterator[AlignedBatch]:
    """Yield runs of pairs with their links, which must fit them."""
    check_links_fit(links, corpus.source.lengths, corpus.target.lengths, path)
    for start in range(0, len(corpus), _GROUP_ROWS):
        span = start, min(start + _GROUP_ROWS, len(corpus))
        yield AlignedBatch(corpus[slice(*span)], links[slice(*span)])


def write_links(
    links: Iterable[Iterable[tuple[int, int]]],
    path: PathLike,
    *,
    format: str | None = None,
    corpus: Corpus | None = None,
) -> None:
    """Write links as pharaoh (`i-j`), probabilities, words, offsets, jsonl, parquet or a3.

    All but the first two need the `corpus`.
    """
    found, format = Links.from_lists(links), link_format(format, path)
    if format == "logprob" or (format == "probabilities" and found.link_probabilities is None):
        raise OptionError(f"these links do not have what the format {format} shows")
    if corpus is not None:
        check_distinct([path], filter(None, corpus.origin.paths))
        runs = with_text(corpus, found)
    elif format in ("pharaoh", "probabilities"):
        runs = iter([AlignedBatch(Corpus.from_pairs([]), found)])
    else:
        raise OptionError(f"the format {format} needs the corpus")
    with open_output(path) as file, link_writer(file, format) as write:
        for aligned in runs:
            write(rendered(aligned, format))
