"""Writing links in any of their formats."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from fastalign1._base.atomic_output import check_distinct, format_suffix, open_output
from fastalign1._base.checks import check_choice
from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import LINK_FORMATS, Columns, LinkFormat
from fastalign1._base.suffixes import agreed_format
from fastalign1._corpus.corpus import Corpus
from fastalign1._formats.corpora.opening import AnyCorpus, as_corpus
from fastalign1._formats.links.pharaoh import link_lines
from fastalign1._formats.numbers import float_lines
from fastalign1._links.batching import batches_of
from fastalign1._links.links import AlignedBatch, LinkLists, Links

NEED_PROBABILITIES = ("probabilities", "jsonl", "parquet", "a3", "logprob")
"""The formats that show what a model thinks of links or pairs."""
NEED_TEXT = ("offsets", "jsonl")
"""The formats that count characters in the lines as they were written."""
_SHOW_LIKELIHOOD = ("jsonl", "parquet", "a3", "logprob")
_FIT_FOR_TSV = ("pharaoh", "probabilities", "offsets", "logprob")
"""These may go to a .tsv file, since a line without a tab is a table of one column."""
_PARQUET_GROUP_ROWS = 100_000


def link_format(name: str | None, path: PathLike) -> str:
    """Return the format that is named, or else the one that the file's suffix suggests."""
    if name is not None:
        check_choice("format", name, LINK_FORMATS)
    if format_suffix(path) == ".tsv" and (name is None or name in _FIT_FOR_TSV):
        return name or "pharaoh"
    return agreed_format(path, name, ("a3", "jsonl", "parquet")) or "pharaoh"


def likelihood_direction(format: str, reverse: bool = False) -> Direction | None:
    """Return the direction whose log-probability a format shows, if it shows one."""
    return Direction.from_flag(reverse) if format in _SHOW_LIKELIHOOD else None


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


class _ParquetLinkWriter:
    """Writes row groups of one size, so that the bytes do not depend on how the pairs arrived."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._waiting: list[Any] = []
        self._writer: Any = None

    def write(self, table: Any) -> None:
        self._waiting.append(table)
        self.write_groups(_PARQUET_GROUP_ROWS)

    def write_groups(self, least_rows: int) -> None:
        """Write row groups for as long as `least_rows` are waiting."""
        import pyarrow as pa
        from pyarrow.parquet import ParquetWriter

        while sum(map(len, self._waiting)) >= least_rows:
            table = pa.concat_tables(self._waiting)
            self._writer = self._writer or ParquetWriter(
                self._file, table.schema, compression="zstd"
            )
            self._writer.write_table(table[:_PARQUET_GROUP_ROWS].combine_chunks())
            self._waiting = [table[_PARQUET_GROUP_ROWS:]]

    def close(self) -> None:
        if self._writer:
            self._writer.close()


@contextmanager
def link_writer(file: BinaryIO, format: str) -> Iterator[Callable[[Any], object]]:
    """Yield a function that writes what `rendered` returns."""
    if format != "parquet":
        yield file.write
        return
    writer = _ParquetLinkWriter(file)
    try:
        yield writer.write
        writer.write_groups(1)
    finally:
        writer.close()


def write_links(
    links: LinkLists,
    path: PathLike,
    *,
    format: LinkFormat | None = None,
    corpus: AnyCorpus | None = None,
    columns: Columns | None = None,
) -> None:
    """Write links that are in memory. `Aligner.align_to_file` writes them as they are made.

    Args:
        links: Each pair's (source, target) positions.
        path: The file to write. The suffixes .gz, .bz2, .xz and .zst compress it.
        format: How to write the links. The default is 'jsonl' or 'parquet' if the suffix says so,
            and otherwise 'pharaoh', which is a line of `i-j` for each pair.
        corpus: The sentence pairs, which all formats but 'pharaoh' and 'probabilities' need.
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> write_links([[(0, 0), (1, 1)]], "words.txt", format="words", corpus=[("a b", "x y")])
        >>> Path("words.txt").read_text().split()
        ['a<sep>x', 'b<sep>y']
    """
    links, format_name = Links.from_lists(links), link_format(format, path)
    lacks_probabilities = format_name == "probabilities" and links.link_probabilities is None
    if format_name == "logprob" or lacks_probabilities:
        raise OptionError(f"these links do not have what the format {format_name} shows")
    if corpus is not None:
        pairs = as_corpus(corpus, links.text_options, columns=columns)
        check_distinct([path], pairs.origin.files)
        batches = batches_of(pairs, links)
    elif format_name in ("pharaoh", "probabilities"):
        batches = iter([AlignedBatch(Corpus.from_pairs([]), links)])
    else:
        raise OptionError(f"the format {format_name} needs the corpus")
    with open_output(path) as file, link_writer(file, format_name) as write:
        for batch in batches:
            write(rendered(batch, format_name))
