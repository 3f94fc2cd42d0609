"""`project`, which does for a Python program what the command of that name does."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from itertools import chain, islice
from typing import Any

from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import (
    Columns,
    EncoderOptions,
    LinkOptions,
    RunOptions,
    TextChoices,
    TextOptions,
    TrainOptions,
)
from fastalign1._corpus.source import CorpusSource
from fastalign1._formats.corpora.opening import AnyCorpus, CorpusFiles, as_source
from fastalign1._formats.labels.conll import read_conll
from fastalign1._formats.text_lines import open_strings
from fastalign1._links.links import LinkLists, Links
from fastalign1._links.retokenize import by_whitespace
from fastalign1._models.registry import completed_options
from fastalign1._pipeline.aligner import Aligner, with_chosen_encoder
from fastalign1._pipeline.aligning import GivenLinks, LinkedCorpus, ModelLinks
from fastalign1._pipeline.encoders import choose_encoder
from fastalign1._pipeline.prior_inputs import PriorInputs
from fastalign1._pipeline.training import train_on
from fastalign1._tools.projection.char_spans import projected_records
from fastalign1._tools.projection.conll import projected_conll
from fastalign1._tools.projection.markup import MarkedCorpus
from fastalign1._tools.projection.pairs import WordPair, project_each, word_pairs
from fastalign1._tools.projection.word_lines import spans_of_target, tags_of_target
from fastalign1._tools.projection.words import TAG_SAMPLE_SENTENCES, LabelledSpan, TagKind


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
        tokenize: Whether to split punctuation from words. For `char_spans` and `markup` that is
            the default, unless `links` are given. With `conll`, it also splits the result's words.
        columns, threads: As for `Aligner.align`.

    Example:
        >>> project([("a <b>red</b> car.", "une voiture rouge.")], aligner, markup=True)
        ['une voiture <b>rouge</b>.']
        >>> project([("a red car", "une voiture rouge")], aligner, char_spans=[[(2, 5, "COLOUR")]])
        [[[12, 17, 'COLOUR']]]
    """
    labels = {"tags": tags, "spans": spans, "char_spans": char_spans}
    if sum(given is not None for given in (*labels.values(), conll)) + bool(markup) != 1:
        raise OptionError("give one of tags, spans, char_spans, conll and markup")
    for name, given in labels.items():
        if isinstance(given, str | dict) or not isinstance(given, Iterable | None):
            raise OptionError(f"{name} must be a list with an item for each pair")
    if not isinstance(conll, str | os.PathLike | None):
        raise OptionError("conll must be the name of a file")
    if not (links is None or isinstance(links, Aligner)):
        if encoder is not None:
            raise OptionError("give an encoder or links, not both")
        links = Links.from_lists(links)
    if tokenize is None and isinstance(corpus, CorpusFiles):
        tokenize = corpus.text_choices.tokenize
    is_raw_text = markup or char_spans is not None
    source = _source(corpus, links, tokenize, is_raw_text, columns, threads)
    with ExitStack() as stack:
        link = partial(_linked, stack, links, EncoderOptions(encoder=encoder), threads)
        if markup:
            marked = stack.enter_context(MarkedCorpus()).take(source)
            return list(marked.translations(link(marked)))
        if conll is not None:
            file = read_conll(stack.enter_context(open_strings(conll)), os.fspath(conll))
            return list(projected_conll(link(source), file, bool(tokenize)))
        if char_spans is not None:
            return list(projected_records(link(source), char_spans, "char_spans", "item"))
        pairs = chain.from_iterable(map(word_pairs, link(source).batches(by_whitespace)))
        if spans is not None:
            return list(project_each(spans_of_target, spans, pairs, "spans", "item"))
        assert tags is not None
        return list(_projected_tags(tags, pairs))


def _source(
    corpus: AnyCorpus,
    links: Links | Aligner | None,
    tokenize: bool | None,
    is_raw_text: bool,
    columns: Columns | None,
    threads: int | None,
) -> CorpusSource:
    """Return the corpus with its lines, split as the links count it or as an aligner needs it."""
    choices = TextChoices(tokenize=tokenize)
    if isinstance(links, Links):
        if links.text_options:
            choices = TextChoices(**asdict(links.text_options))
    elif is_raw_text and tokenize is None:
        choices = TextChoices(tokenize=True)
    defaults = links.text_options if isinstance(links, Aligner) else TextOptions()
    return as_source(
        corpus, defaults, text_choices=choices, columns=columns, keep_text=True, threads=threads
    )


def _linked(
    stack: ExitStack,
    links: Links | Aligner | None,
    encoder_options: EncoderOptions,
    threads: int | None,
    source: CorpusSource,
) -> LinkedCorpus:
    """Return the source with its links. What training holds lasts until the `stack` closes."""
    if isinstance(links, Links):
        return GivenLinks(source.read(), links)
    run, options = RunOptions(threads=threads), completed_options(TrainOptions())
    encoder_choice = choose_encoder(encoder_options, links.model if links else options.model)
    if links is None:
        training = train_on(source, options, run, PriorInputs(), keep_corpus=True)
        trained = stack.enter_context(training)
        links, source = trained.aligner, trained.shards
    if encoder_options.encoder is not None:
        links = with_chosen_encoder(links, encoder_choice)
    return ModelLinks(links.trained_model, source, LinkOptions(), run)


def _projected_tags(
    tags: Iterable[Sequence[str]], pairs: Iterator[WordPair]
) -> Iterator[list[str]]:
    def checked(number: int, own_tags: Any) -> list[str]:
        if isinstance(own_tags, Iterable):
            own_tags = own_tags.split() if isinstance(own_tags, str) else list(own_tags)
            if all(isinstance(tag, str) for tag in own_tags):
                return list(own_tags)
        raise InputError("is not a list of strings", "tags", number, "item")

    sentences = (checked(number, own_tags) for number, own_tags in enumerate(tags, 1))
    sample = list(islice(sentences, TAG_SAMPLE_SENTENCES))
    project_pair = partial(tags_of_target, kind=TagKind.of(sample))
    return project_each(project_pair, chain(sample, sentences), pairs, "tags", "item")
