"""From whatever the user calls a corpus to a `CorpusSource`, and the public functions for that."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from fastalign1._base.errors import InputError, OptionError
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
from fastalign1._corpus.corpus import Corpus, resplit
from fastalign1._corpus.source import CorpusSource, LoadedCorpus
from fastalign1._formats.corpora.in_memory import InMemoryRows
from fastalign1._formats.corpora.reader import CorpusReader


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
        return InMemoryRows(corpus, options.columns, options.splitting(usual))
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
    options = ReadOptions.of(locals())
    return CorpusFiles([os.fspath(path) for path in (source, target) if path is not None], options)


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
) -> Corpus:
    """Load a corpus into memory, from files or from a table.

    Args:
        source: As for `open_corpus`, or else a table, dict rows or pairs.
        target, input_format, encoding, columns, header: As for `open_corpus`.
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
