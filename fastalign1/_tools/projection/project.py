"""Projecting any kind of labels, from files for the command and from lists for `project`."""

import json
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.options import (
    Columns,
    CorpusFiles,
    PathLike,
    ReadOptions,
)
from fastalign1._base.tool_options import ProjectOptions
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.labels.conll import read_conll
from fastalign1._formats.labels.span_files import open_span_file
from fastalign1._formats.labels.tags import ClassNames, LabelledSpan, as_strings
from fastalign1._formats.tables.tabular import write_records
from fastalign1._formats.text_lines import open_strings
from fastalign1._links.links import LinkLists
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.job import Job, model_or_links
from fastalign1._pipeline.outputs import Outputs
from fastalign1._tools.projection.conll import projected_conll
from fastalign1._tools.projection.markup import MarkedCorpus
from fastalign1._tools.projection.pairs import Labels, Linking, Projected
from fastalign1._tools.projection.places import fitted_weights
from fastalign1._tools.projection.records import projected_records
from fastalign1._tools.projection.traits import Describer
from fastalign1._tools.projection.words import projected_spans, projected_tags, span_list

_WRITABLE = {
    "tags": ["tsv"],
    "spans": ["jsonl"],
    "conll": ["tsv"],
    "char_spans": ["jsonl", "json"],
    "markup": ["html"],
}
"""For each kind of labels, the formats that its output may be named for."""
_REPORT_FIELDS = ["line", "labels", "lost", "probability"]
_WEAKEST_LINK = 0.02
_Writer = Callable[[Iterator[Any]], Iterator[str]]


class Projection(list[Any]):
    """What `project` returns: a list with an item for each pair, and how far each can be trusted.

    Attributes:
        lost: For each pair, the number of its labels that have found no place.
        probabilities: For each pair, how probable it is that all its labels are in their right
            places. Links that you give are taken to be right.

    Example:
        >>> project([("a <b>red</b> car", "une voiture")], [[(0, 0), (2, 1)]], markup=True).lost
        [1]
    """

    def __init__(self, results: Iterable[Projected] = ()) -> None:
        self.lost: list[int] = []
        self.probabilities: list[float] = []
        for result in results:
            self.append(result.labels)
            self.lost.append(result.lost_count)
            self.probabilities.append(result.probability)


def project(
    corpus: AnyCorpus,
    links: LinkLists | Aligner | None = None,
    *,
    tags: Iterable[Sequence[str] | Sequence[int]] | None = None,
    tag_names: Sequence[str] | str | None = None,
    spans: Iterable[Iterable[LabelledSpan]] | None = None,
    char_spans: Iterable[Any] | None = None,
    conll: PathLike | None = None,
    markup: bool = False,
    encoder: PathLike | None = None,
    tokenize: bool | None = None,
    columns: Columns | None = None,
    threads: int | None = None,
) -> Projection:
    """Carry one kind of labels from the source to the target, and return an item for each pair.

    Args:
        corpus: The sentence pairs, in any form that `train` takes.
        links: An aligner, or the links of every pair. By default a model is trained on `corpus`.
        tags: For each pair, a tag for each word that whitespace parts: BIO tags, or others such as
            parts of speech. An item of the result has a tag for each target word.
        tag_names: If the tags are numbers, the name of each class. A column of a `datasets` table
            knows its own. The result has numbers too.
        spans: For each pair, its (start, stop, label) in those words. An item of the result has
            each on the target's words, or None for one that has no link.
        char_spans: For each pair, its (start, stop, label) in characters, or a record as SQuAD or
            spaCy gives it. An item of the result has the same shape, or is None if the record is
            bad or has lost all its answers.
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
    if isinstance(tag_names, str):
        tag_names = [name.strip() for name in tag_names.split(",")]
    if not isinstance(conll, str | os.PathLike | None):
        raise OptionError("conll must be the name of a file")
    if encoder is not None and not isinstance(links, Aligner | None):
        raise OptionError("give an encoder or links, not both")
    options = ProjectOptions.of(locals() | model_or_links(links))
    if tag_names is None and (features := getattr(tags, "features", None)):
        options = replace(
            options, tag_names=getattr(getattr(features, "feature", None), "names", None)
        )
    with _opened(options) as (results, _):
        return Projection(results)


def linking_of(job: Job) -> Linking:
    """Return a job's links, with the weak ones too unless the user has said which are wanted."""
    options = job.options
    if options.links is None and options.link_threshold is None and options.symmetrize is None:
        model = job.aligner().trained_model
        if model.default_symmetrization == "posterior":
            job.options = replace(options, link_threshold=_WEAKEST_LINK, probabilities=True)
            return Linking(
                job.linked(), fitted_weights(), Describer(model.lexicon), model.link_threshold
            )
    return Linking(job.linked())


def _of_tags(linking: Linking, labels: Labels, names: Sequence[str] | None) -> Iterator[Projected]:
    """Project tags, which are the numbers of classes if those have `names`."""
    classes = ClassNames(names) if names else None

    def checked(number: int, tags: Any) -> list[str]:
        try:
            return classes.named(as_strings(tags)) if classes else as_strings(tags)
        except InputError as error:
            raise labels.located(error, number) from None

    for result in projected_tags(
        linking, labels._replace(items=map(checked, count(1), labels.items))
    ):
        yield result._replace(labels=classes.numbered(result.labels)) if classes else result


def _warning_of_losses(
    results: Iterable[Projected], path: str | None, counted: str
) -> Generator[Projected, None, None]:
    losses = InputWarnings()
    for line, result in enumerate(results, 1):
        if result.lost_count:
            message = "{} with a label that has no place in the translation (--report lists all)"
            losses.note(message, path, line, counted)
        yield result
    losses.report()


@contextmanager
def _opened(options: ProjectOptions) -> Iterator[tuple[Iterator[Projected], _Writer]]:
    """Start a job. Give each pair's result, and what turns their labels into the text of a file."""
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

        def labels_in(keyword: str, parse: Callable[[str], Any]) -> Labels:
            if isinstance(given := getattr(options, keyword), str):
                return Labels(map(parse, lines_of(given)), given)
            return Labels(iter(given), keyword, "item")

        path, counted = None, "line"
        write: _Writer
        if options.markup:
            job.source = marked = MarkedCorpus(job.source, options)
            results, path = marked.translations(linking_of(job)), marked.path
            write = partial(map, "{}\n".format)
        elif options.conll is not None:
            file = read_conll(lines_of(options.conll), os.fspath(options.conll))
            results, write = projected_conll(linking_of(job), file, splits_words), iter
        else:
            if isinstance(options.char_spans, str):
                records = job.enter_context(open_span_file(options.char_spans, options.encoding))
                labels = Labels(records.records, options.char_spans, records.counted)
                write = records.written
            elif options.tags is not None:
                labels = labels_in("tags", str.split)
                write = partial(map, lambda tags: " ".join(map(str, tags)) + "\n")
            else:
                labels = labels_in("char_spans" if options.spans is None else "spans", span_list)
                write = partial(map, lambda spans: json.dumps(spans, ensure_ascii=False) + "\n")
            linking, path, counted = linking_of(job), labels.path, labels.counted
            if options.char_spans is not None:
                results = projected_records(linking, labels, options.strict)
            elif options.tags is not None:
                results = _of_tags(linking, labels, options.tag_names)
            else:
                counts_tokens = splits_words and isinstance(options.spans, str)
                results = projected_spans(linking, labels, counts_tokens)
        yield job.enter_context(closing(_warning_of_losses(results, path, counted))), write


def write_projected(options: ProjectOptions) -> None:
    """Write the translation's labels, in the format of the file that has the source's."""
    (kind,) = (name for name in _WRITABLE if getattr(options, name))
    format_of_output(options.output, _WRITABLE[kind])
    report_format = options.report and (format_of_output(options.report, ["tsv", "jsonl"]) or "tsv")
    with (
        Outputs(options, options.output, options.report) as files,
        _opened(options) as (results, write),
    ):

        def reported(line: int, result: Projected) -> Any:
            if options.report and report_format:
                values = line, len(result.probabilities), result.lost_count, result.probability
                row = dict(zip(_REPORT_FIELDS, values, strict=True))
                write_records(
                    files[options.report], report_format, _REPORT_FIELDS, [row], line == 1
                )
            return result.labels

        texts = write(map(reported, count(1), results))
        files.write_chunks(options.output, (text.encode(errors="replace") for text in texts))
