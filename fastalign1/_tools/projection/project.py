"""Projecting any kind of labels, from files for the command and from lists for `project`."""

import json
import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import starmap
from typing import Any

from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.options import (
    Columns,
    CorpusFiles,
    PathLike,
    ReadOptions,
)
from fastalign1._base.spill import Spill
from fastalign1._base.tool_options import ProjectOptions
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.labels.conll import read_conll
from fastalign1._formats.labels.span_records import open_span_file
from fastalign1._formats.text_lines import open_strings
from fastalign1._links.links import LinkLists
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.job import Job, model_or_links
from fastalign1._pipeline.outputs import Outputs
from fastalign1._tools.projection.characters import projected_records
from fastalign1._tools.projection.conll import projected_conll
from fastalign1._tools.projection.markup import MarkedCorpus
from fastalign1._tools.projection.pairs import Labels
from fastalign1._tools.projection.words import (
    LabelledSpan,
    projected_spans,
    projected_tags,
    span_list,
)

_WRITABLE = {
    "tags": ["tsv"],
    "spans": ["jsonl"],
    "conll": ["tsv"],
    "char_spans": ["jsonl", "json"],
    "markup": ["html"],
}
"""For each kind of labels, the formats that its output may be named for."""


def project(
    corpus: AnyCorpus,
    links: LinkLists | Aligner | None = None,
    *,
    tags: Iterable[Sequence[str]] | None = None,
    spans: Iterable[Iterable[LabelledSpan]] | None = None,
    char_spans: Iterable[Any] | None = None,
    conll: PathLike | None = None,
    markup: bool = False,
    encoder: PathLike | None = None,
    tokenize: bool | None = None,
    columns: Columns | None = None,
    threads: int | None = None,
) -> list[Any]:
    """Carry one kind of labels from the source to the target, and return an item for each pair.

    Args:
        corpus: The sentence pairs, in any form that `train` takes.
        links: An aligner, or the links of every pair. By default a model is trained on `corpus`.
        tags: For each pair, a tag for each word that whitespace parts: BIO tags, or others such as
            parts of speech. An item of the result has a tag for each target word.
        spans: For each pair, its (start, stop, label) in those words. An item of the result has
            each on the target's words, or None for one that has no link.
        char_spans: For each pair, its (start, stop, label) in characters, or a record as SQuAD or
            spaCy gives it. An item of the result has the same shape.
        conll: A CoNLL file of the source sentences. An item of the result is the lines of one
            translation, so that `"".join(result)` is the new file.
        markup: Whether the source has inline HTML or XLIFF tags. An item of the result is the
            translation, escaped and with those tags in it.
        encoder: A pretrained encoder that helps to align, as for `train`.
        tokenize: Whether given `links` count tokens. False keeps even raw text from being split.
        columns, threads: As for `Aligner.align`.

    Example:
        >>> project([("a <b>red</b> car.", "une voiture rouge.")], aligner, markup=True)
        ['une voiture <b>rouge</b>.']
        >>> project([("a red car", "une voiture rouge")], aligner, char_spans=[[(2, 5, "COLOUR")]])
        [[[12, 17, 'COLOUR']]]
    """
    for name, labels in {"tags": tags, "spans": spans, "char_spans": char_spans}.items():
        if isinstance(labels, str | dict) or not isinstance(labels, Iterable | None):
            raise OptionError(f"{name} must be a list with an item for each pair")
    if not isinstance(conll, str | os.PathLike | None):
        raise OptionError("conll must be the name of a file")
    if encoder is not None and not isinstance(links, Aligner | None):
        raise OptionError("give an encoder or links, not both")
    options = ProjectOptions.of(locals() | model_or_links(links))
    if tags is not None:
        options = replace(options, tags=starmap(_checked_tags, enumerate(tags, 1)))
    return list(_projected(options))


def _checked_tags(number: int, own_tags: Any) -> list[str]:
    if isinstance(own_tags, Iterable):
        own_tags = own_tags.split() if isinstance(own_tags, str) else list(own_tags)
        if all(isinstance(tag, str) for tag in own_tags):
            return list(own_tags)
    raise InputError("is not a list of strings", "tags", number, "item")


def _projected(options: ProjectOptions) -> Generator[Any, None, None]:
    """Run a job, and yield the translation's labels: as text if the source's are in a file."""
    corpus = options.corpus
    reading = options.over(corpus.options if isinstance(corpus, CorpusFiles) else ReadOptions())
    splits_words = bool(reading.tokenize or reading.strip_punctuation)
    # Characters count in raw text. Given links have settled what its tokens are.
    is_raw_text = options.markup or options.char_spans is not None
    if is_raw_text and options.links is None and reading.tokenize is None:
        options = replace(options, tokenize=True)

    options = replace(options, parts_linked_words=options.conll is not None)
    with Job(options, ReadRequest(keep_text=True)) as job:

        def lines_of(path: PathLike) -> Iterator[str]:
            return job.enter_context(open_strings(path, options.encoding))

        if options.markup:
            job.source = marked = MarkedCorpus(job.source, options)
            yield from marked.translations(job.linked())
        elif options.conll is not None:
            file = read_conll(lines_of(options.conll), os.fspath(options.conll))
            yield from projected_conll(job.linked(), file, splits_words)
        elif isinstance(path := options.char_spans, str):
            span_file = job.enter_context(open_span_file(path, options.encoding))
            labels = Labels(span_file.records, path, span_file.counted)
            yield from span_file.written(projected_records(job.linked(), labels))
        elif options.char_spans is not None:
            yield from projected_records(job.linked(), _listed(options.char_spans, "char_spans"))
        elif isinstance(path := options.spans, str):
            labels = Labels(map(span_list, lines_of(path)), path)
            for spans in projected_spans(job.linked(), labels, count_tokens=splits_words):
                yield json.dumps(spans, ensure_ascii=False) + "\n"
        elif options.spans is not None:
            yield from projected_spans(job.linked(), _listed(options.spans, "spans"), False)
        elif isinstance(path := options.tags, str):
            labels = Labels(map(str.split, lines_of(path)), path)
            for tags in projected_tags(job.linked(), labels, Spill(options.temp_dir)):
                yield " ".join(tags) + "\n"
        else:
            labels = _listed(options.tags, "tags")
            yield from projected_tags(job.linked(), labels, Spill(options.temp_dir))


def _listed(items: Iterable[Any], keyword: str) -> Labels:
    return Labels(iter(items), keyword, "item")


def write_projected(options: ProjectOptions) -> None:
    """Write the translation's labels, in the format of the file that has the source's."""
    (kind,) = (name for name in _WRITABLE if getattr(options, name))
    format_of_output(options.output, _WRITABLE[kind])
    with Outputs(options, options.output) as files, closing(_projected(options)) as texts:
        lines = (text + "\n" * options.markup for text in texts)
        files.write_chunks(options.output, (line.encode(errors="replace") for line in lines))
