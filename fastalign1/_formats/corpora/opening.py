"""From whatever the user calls a corpus to a `CorpusSource`, and the public functions for that.

Tables in memory are read through Arrow's interfaces, without importing the library that made them.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Protocol

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.log import log
from fastalign1._base.options import (
    Columns,
    CorpusFiles,
    InputFormat,
    PathLike,
    ReadOptions,
    Split,
    TextOptions,
)
from fastalign1._base.threads import thread_count
from fastalign1._corpus.corpus import Corpus, check_is_pair, corpus_of_pairs, resplit
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import CorpusSource, LoadedCorpus, ReadRequest
from fastalign1._formats.corpora.blocks import Block, as_sentences
from fastalign1._formats.corpora.columns import (
    NESTED_TEXT,
    as_languages,
    choose_columns,
    choose_id,
    id_text,
    lifted_fields,
    without_id,
)
from fastalign1._formats.corpora.reader import CorpusReader, encoded_parts
from fastalign1._formats.corpora.registry import FORMATS
from fastalign1._formats.text_lines import open_strings

_ROWS_AT_ONCE = 20_000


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


def _blocks_of_batches(batches: Iterator[Any], options: ReadOptions) -> Iterator[Block]:
    from fastalign1._formats.corpora.arrow_text import in_small_batches, text_columns

    columns, line = None, 1
    for batch in in_small_batches(batches):
        columns = columns or text_columns(batch, options, None)
        yield columns.block(batch, line)
        line += len(batch)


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


def _cells_of_dicts(rows: Iterable[Any], options: ReadOptions) -> Iterator[tuple[Any, ...]]:
    """Yield the source, the target and any id of each row. The first row decides which they are."""
    keys: list[str] = []
    for line, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise InputError("is not a dict, as the first row is", None, line)
        fields, nested_names = lifted_fields(row)
        if not keys:
            keys = _chosen_keys(fields, nested_names, options)
        if not any(key in fields for key in keys[:2]) and NESTED_TEXT not in fields:
            raise InputError(f"has neither {keys[0]!r} nor {keys[1]!r}", None, line)
        yield tuple(map(fields.get, keys))


def _chosen_keys(
    fields: Mapping[str, Any], nested_names: list[str], options: ReadOptions
) -> list[str]:
    keys, names = list(fields), [str(key) for key in fields]
    text_keys = nested_names or [key for key in keys if _may_be_text(fields[key])]
    usable = without_id(names, list(map(keys.index, text_keys)), options.id)
    chosen = choose_columns(names, usable, options.columns, None, 1)
    id_column = choose_id(names, chosen, lambda index: [fields[keys[index]]], options.id, None)
    return [keys[index] for index in (*chosen, id_column) if index is not None]


def _blocks_of_rows(rows: Iterator[Any], options: ReadOptions) -> Iterator[Block]:
    first = list(islice(rows, 1))
    rows, are_dicts = chain(first, rows), bool(first) and isinstance(first[0], Mapping)
    if are_dicts:
        rows = _cells_of_dicts(rows, options)
    elif first and (options.columns is not None or options.id is not None):
        raise OptionError("columns needs a table or rows that are dicts, and these rows are not")
    first_line = 1
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        for line, row in enumerate([] if are_dicts else batch, first_line):
            check_is_pair(row, line)
        source, target, *ids = (
            ["" if _is_missing(cell) else cell for cell in cells]
            for cells in zip(*batch, strict=True)
        )
        block = Block(as_sentences(source), as_sentences(target), first_line)
        yield block._replace(ids=Lines.of(map(id_text, ids[0]))) if ids else block
        first_line += len(batch)


@dataclass(frozen=True)
class InMemoryRows(CorpusSource):
    """Rows that are encoded as they are read, so that an iterator may be larger than memory."""

    rows: Any
    options: ReadOptions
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
        block, languages = None, as_languages(self.options.columns or ())
        for block in self._blocks_by_kind():
            yield block._replace(languages=languages)
        if block is None:
            if isinstance(self.rows, Iterator):
                log.warning("the iterator gave no pairs; one that was read before is used up")
            yield Block(Lines.of([]), Lines.of([]), 1)

    def _blocks_by_kind(self) -> Iterator[Block]:
        rows = self.rows
        if type(rows).__name__ == "LazyFrame":
            raise InputError("a LazyFrame must be collected first: give frame.collect()")
        if (batches := _record_batches(rows)) is not None:
            return _blocks_of_batches(batches, self.options)
        is_frame = hasattr(rows, "columns") and hasattr(rows, "items")
        if is_frame or (isinstance(rows, Mapping) and all(isinstance(key, str) for key in rows)):
            return _blocks_of_rows(_rows_of_columns(rows), self.options)
        try:
            return _blocks_of_rows(iter(rows), self.options)
        except TypeError:
            kind = type(rows).__name__
            raise InputError(f"a corpus must be pairs, rows or a table, not {kind}") from None


_CORPUS_SUFFIXES = {".parquet", ".arrow", ".xlsx", ".ods", ".mo"}.union(
    *(row.suffixes for row in FORMATS)
)
"""A dictionary with one of these suffixes is read as any corpus is."""
_HEADER = ["source", "target"]


def _unquoted(cell: str) -> str:
    quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if quoted else cell


def read_dictionary(path: str, text: TextOptions, encoding: str | None) -> Corpus:
    """Read entries whose sides are parted by a tab, ' ||| ' or, for single words, a space.

    Columns after the second, such as counts, are ignored.
    """
    if format_suffix(path) in _CORPUS_SUFFIXES:
        return CorpusReader([path], ReadOptions(encoding=encoding), text).read(quiet=True)
    entries: list[tuple[str, str]] = []
    with open_strings(path, encoding) as lines:
        for line_number, line in enumerate(lines, 1):
            separator = " ||| " if " ||| " in line else "\t" if "\t" in line.strip() else None
            cells = [_unquoted(cell.strip()) for cell in line.split(separator)]
            if line.strip() and separator is None and len(cells) != 2:
                raise InputError("is not an entry: source, a tab, and target", path, line_number)
            if line.strip() and (entries or [cell.lower() for cell in cells[:2]] != _HEADER):
                entries.append((cells[0], cells[1]))
    if not entries:
        raise InputError("the dictionary is empty", path)
    return corpus_of_pairs(entries, text)


class ArrowTable(Protocol):
    """A table that can hand its rows to Arrow, as those of pandas, Polars and DuckDB can."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


AnyCorpus = Corpus | CorpusFiles | ArrowTable | Mapping[str, Any] | Iterable[Any]
"""All that is taken as a corpus. The iterable holds (source, target) pairs or dicts."""


def open_source(
    corpus: AnyCorpus,
    options: ReadOptions,
    model_splitting: TextOptions | None = None,
    threads: int = 1,
) -> CorpusSource:
    """Return a source that reads `corpus`, and splits it as a model does unless `options` say."""
    usual = model_splitting or TextOptions()
    if isinstance(corpus, str | bytes | os.PathLike):
        raise InputError(f"to use a file as a corpus, give open_corpus({corpus!r:.60})")
    if isinstance(corpus, CorpusFiles):
        return CorpusReader(corpus.paths, options.over(corpus.options), usual, threads)
    if not isinstance(corpus, Corpus):
        return InMemoryRows(corpus, options, options.splitting(usual))
    if options.columns is not None:
        raise OptionError("columns needs a table, and this is a Corpus")
    has_lines = corpus.source.text is not None
    return LoadedCorpus(resplit(corpus, options.splitting(usual, corpus.text_options, has_lines)))


def open_corpus(
    source: PathLike,
    target: PathLike | None = None,
    *,
    input_format: InputFormat | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    id: str | int | None = None,
    header: bool | None = None,
    split: Split | None = None,
    tokenize: bool | None = None,
    strip_punctuation: bool | None = None,
) -> CorpusFiles:
    """Name a corpus on disk without loading it, so that it may be larger than memory.

    The files are read each time the result is used. Where `split`, `tokenize` and
    `strip_punctuation` are left out, an aligner splits the text as it did in training.

    Args:
        source: The source text, or one file or folder that holds both sides. '-' is stdin.
        target: The target text, with a line for each line of `source`.
        input_format: The format of a single file. By default its content and suffix decide.
        encoding: The text's encoding. The default is UTF-8, or what a byte order mark says.
        columns: The source's and the target's column, by name, number from 1, or TMX language.
        id: The column of ids, by name or number. Two files are joined by it. A column that plainly
            holds ids is found without this.
        header: Whether a spreadsheet has a header row. By default its content decides.
        split: Whether any 'unicode' space ends a token (the default), or only an 'ascii' one.
        tokenize: Whether to split punctuation from words, so that links count those tokens.
        strip_punctuation: Whether to treat punctuation as spaces.

    Example:
        >>> corpus = open_corpus("small.en", "small.fr", tokenize=True)
        >>> train(corpus, memory="4G").model
        'hmm'
    """
    options = ReadOptions.of(locals())
    return CorpusFiles([os.fspath(path) for path in (source, target) if path is not None], options)


def read_corpus(
    source: PathLike | AnyCorpus,
    target: PathLike | None = None,
    *,
    input_format: InputFormat | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    id: str | int | None = None,
    header: bool | None = None,
    split: Split | None = None,
    tokenize: bool | None = None,
    strip_punctuation: bool | None = None,
    threads: int | None = None,
) -> Corpus:
    """Load a corpus into memory, from files or from a table.

    Args:
        source: As for `open_corpus`, or else a table, dict rows or pairs.
        target, input_format, encoding, columns, id, header: As for `open_corpus`.
        split, tokenize, strip_punctuation: As for `open_corpus`. The text is split now. An
            aligner that was trained on finer tokens splits it further, and its links count those.
        threads: The number of threads. The default is one for each core.

    Example:
        >>> read_corpus({"en": ["Hello, world!"], "fr": ["Bonjour !"]}, tokenize=True)[0]
        (['Hello', ',', 'world', '!'], ['Bonjour', '!'])
    """
    options = ReadOptions.of(locals())
    if isinstance(source, str | os.PathLike):
        source = open_corpus(source, target)
    elif any(option is not None for option in (target, input_format, encoding, header)):
        raise OptionError(
            "target, input_format, encoding and header are for files only; pair two lists with zip"
        )
    return open_source(source, options, threads=thread_count(threads)).read()
