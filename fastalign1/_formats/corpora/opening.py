"""From whatever the user calls a corpus to a `CorpusSource`, and the public functions for that."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from typing import Any, Protocol

from fastalign1._base.atomic_output import check_distinct, format_suffix, open_output
from fastalign1._base.checks import either_spelling
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import (
    Columns,
    FileOptions,
    InputFormat,
    Split,
    TextChoices,
    TextOptions,
)
from fastalign1._base.threads import thread_count
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.resplit import finer_of, resplit
from fastalign1._corpus.source import CorpusSource, LoadedCorpus
from fastalign1._formats.corpora.in_memory import InMemoryRows
from fastalign1._formats.corpora.reader import CorpusReader, check_corpus_paths


@dataclass(frozen=True)
class CorpusFiles:
    """A corpus on disk that is read piece by piece each time it is used. `open_corpus` makes one.

    Attributes:
        paths: The one or two files.

    Example:
        >>> open_corpus("small.en", "small.fr")
        CorpusFiles(paths=['small.en', 'small.fr'])
    """

    paths: Sequence[str]
    file_options: FileOptions = field(default_factory=FileOptions, repr=False)
    text_choices: TextChoices = field(default_factory=TextChoices, repr=False)

    def __post_init__(self) -> None:
        check_corpus_paths(self.paths)


class ArrowTable(Protocol):
    """A table that can hand its rows to Arrow, as those of pandas, Polars and DuckDB can."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


AnyCorpus = Corpus | CorpusFiles | ArrowTable | Mapping[str, Any] | Iterable[Any]
"""All that is taken as a corpus. The iterable holds (source, target) pairs or dicts."""


def as_source(
    corpus: AnyCorpus,
    text_defaults: TextOptions | None = None,
    *,
    text_choices: TextChoices | None = None,
    columns: Columns | None = None,
    keep_text: bool = False,
    threads: int | None = None,
) -> CorpusSource:
    """Return a source that reads `corpus`.

    Args:
        corpus: What the user gave.
        text_defaults: How to split text where the user has not said, usually as a model did.
        text_choices: What the user said of that in this very call.
        columns: The two columns to take from a table.
        keep_text: Whether the lines of files are needed as they were written.
        threads: The number of threads that encode files.
    """
    defaults, choices = text_defaults or TextOptions(), text_choices or TextChoices()
    if isinstance(corpus, str | bytes | os.PathLike):
        raise InputError(f"to use a file as a corpus, give open_corpus({corpus!r:.60})")
    if isinstance(corpus, Corpus):
        if columns is not None:
            raise OptionError("columns needs a table, and this is a Corpus")
        was_read_plainly = corpus.text_options == TextOptions() and corpus.source.text is not None
        options = defaults if was_read_plainly else finer_of(corpus.text_options, defaults)
        return LoadedCorpus(resplit(corpus, choices.over(options)))
    if isinstance(corpus, CorpusFiles):
        file_options = corpus.file_options
        if columns is not None:
            file_options = replace(file_options, columns=columns)
        text_options = choices.over(corpus.text_choices.over(defaults))
        return CorpusReader(
            corpus.paths,
            file_options,
            text_options,
            thread_count(threads),
            keep_text,
            overrules_stored_splitting=None not in astuple(choices),
        )
    return InMemoryRows(corpus, FileOptions(columns=columns).columns, choices.over(defaults))


def as_corpus(
    corpus: AnyCorpus, text_options: TextOptions | None = None, *, columns: Columns | None = None
) -> Corpus:
    """Return the whole of `corpus` with its lines, split by exactly these `text_options`, if any.

    Links remember how their text was split, so that it can be split so again here.
    """
    choices = TextChoices(**asdict(text_options)) if text_options else None
    source = as_source(corpus, text_choices=choices, columns=columns, keep_text=True)
    return source.read(thread_count(None))


def open_corpus(
    source: PathLike,
    target: PathLike | None = None,
    *,
    input_format: InputFormat | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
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
        header: Whether a spreadsheet has a header row. By default its content decides.
        split: Whether any 'unicode' space ends a token (the default), or only an 'ascii' one.
        tokenize: Whether to split punctuation from words, as raw text needs.
        strip_punctuation: Whether to treat punctuation as spaces.

    Example:
        >>> corpus = open_corpus("small.en", "small.fr", tokenize=True)
        >>> train(corpus, memory="4G").model
        'hmm'
    """
    return CorpusFiles(
        [os.fspath(path) for path in (source, target) if path is not None],
        FileOptions(format=input_format, encoding=encoding, columns=columns, header=header),
        TextChoices(split=split, tokenize=tokenize, strip_punctuation=strip_punctuation),
    )


def read_corpus(
    source: PathLike | AnyCorpus,
    target: PathLike | None = None,
    *,
    input_format: InputFormat | None = None,
    encoding: str | None = None,
    columns: Columns | None = None,
    header: bool | None = None,
    split: Split | None = None,
    tokenize: bool | None = None,
    strip_punctuation: bool | None = None,
    threads: int | None = None,
    format: InputFormat | None = None,
) -> Corpus:
    """Load a corpus into memory, from files or from a table.

    Args:
        source: As for `open_corpus`, or else a table, dict rows or pairs.
        target, input_format, encoding, columns, header: As for `open_corpus`.
        split, tokenize, strip_punctuation: As for `open_corpus`. The text is split now. An
            aligner that was trained on finer tokens splits it further, and its links count those.
        threads: The number of threads. The default is one for each core.
        format: Another name for `input_format`.

    Example:
        >>> read_corpus({"en": ["Hello, world!"], "fr": ["Bonjour !"]}, tokenize=True)[0]
        (['Hello', ',', 'world', '!'], ['Bonjour', '!'])
    """
    input_format = either_spelling("input_format", input_format, "format", format)
    if isinstance(source, str | os.PathLike):
        source = open_corpus(
            source, target, input_format=input_format, encoding=encoding, header=header
        )
    elif any(option is not None for option in (target, input_format, encoding, header)):
        raise OptionError(
            "target, input_format, encoding and header are for files only; pair two lists with zip"
        )
    choices = TextChoices(split=split, tokenize=tokenize, strip_punctuation=strip_punctuation)
    reader = as_source(
        source, text_choices=choices, columns=columns, keep_text=True, threads=threads
    )
    return reader.read(thread_count(threads))


def stores_parquet(path: PathLike) -> bool:
    """Tell by its suffix whether an encoded corpus is to be Parquet, or else Arrow."""
    if format_suffix(path) not in (".parquet", ".arrow"):
        raise OptionError(f"the name of an encoded corpus must end in .parquet or .arrow: {path}")
    return format_suffix(path) == ".parquet"


def save_corpus(corpus: AnyCorpus, path: PathLike, *, columns: Columns | None = None) -> None:
    """Store a corpus as token ids, which `read_corpus` and every command open faster than text.

    Args:
        corpus: Any corpus. One from `open_corpus` passes through without being held in memory.
        path: A name that ends in .parquet (smaller) or .arrow (faster).
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> save_corpus(open_corpus("small.en", "small.fr"), "corpus.parquet")
    """
    from fastalign1._formats.corpora.columnar import PART_BYTES, write_corpus

    as_parquet = stores_parquet(path)
    source = as_source(corpus, columns=columns, keep_text=True)
    check_distinct([path], source.input_paths)
    with open_output(path) as file:
        # A corpus that is in memory already is cut into groups by the writer alone.
        parts = (
            iter([corpus]) if isinstance(corpus, Corpus) else source.checked_parts(None, PART_BYTES)
        )
        write_corpus(parts, file, as_parquet)
