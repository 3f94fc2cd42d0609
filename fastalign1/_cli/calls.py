"""From the flags that commands share to calls of the pipeline.

Commands import this only when they run, because it loads numba.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.direction import Direction
from fastalign1._base.errors import OptionError
from fastalign1._base.log import log
from fastalign1._base.options import (
    EncoderOptions,
    FileOptions,
    LengthRules,
    LinkOptions,
    RunOptions,
    TextChoices,
    TextOptions,
    TrainOptions,
    options_from,
)
from fastalign1._base.threads import thread_count
from fastalign1._cli.files import Files
from fastalign1._cli.gold import gold_of
from fastalign1._cli.options import TRAINING, TUNING, Values
from fastalign1._corpus.source import CorpusSource
from fastalign1._formats.corpora.opening import CorpusFiles, as_source
from fastalign1._formats.corpora.reader import CorpusReader
from fastalign1._formats.corpora.row_store import RowStore
from fastalign1._formats.tables.translation_table import TableSelection, write_model_table
from fastalign1._links.evaluate import Gold
from fastalign1._models.queries import with_max_length
from fastalign1._models.registry import check_model_takes, completed_options
from fastalign1._pipeline.aligner import (
    Aligner,
    fitted_aligner,
    load_aligner,
    open_aligner,
    with_chosen_encoder,
    write_aligner,
)
from fastalign1._pipeline.aligning import LinkedCorpus, ModelLinks
from fastalign1._pipeline.encoders import choose_encoder
from fastalign1._pipeline.file_links import FileLinks
from fastalign1._pipeline.fitting import check_size_of_gold
from fastalign1._pipeline.memory_budget import threads_for_text
from fastalign1._pipeline.piece_links import PIECE_SPLITTING
from fastalign1._pipeline.precompile import help_to_compile_hmm
from fastalign1._pipeline.prior_inputs import PriorInputs, read_prior_dictionary
from fastalign1._pipeline.resources import open_shards
from fastalign1._pipeline.training import train_on

_QUICK_RUN_BYTES = 1_000_000
_FEWEST_USEFUL_PAIRS = 20
_HIGHEST_SINGLE_SHARE = 0.15
"""The share of tokens whose word occurs once. Real text has this at a few hundred pairs."""
Rewrite = Callable[[CorpusSource], CorpusSource]


def corpus_source(
    values: Values,
    text_defaults: TextOptions | None = None,
    keep_text: bool = False,
    row_store: RowStore | None = None,
) -> CorpusSource:
    """Return CORPUS, to be read as the flags say, and otherwise by `text_defaults`."""
    answers_lines = bool(values.get("load")) and not values["strict"]
    file_options = options_from(
        FileOptions, values | {"format": values["input_format"], "skip_bad_lines": answers_lines}
    )
    text_options = options_from(TextChoices, values).over(text_defaults or TextOptions())
    threads = threads_for_text(options_from(RunOptions, values))
    return CorpusReader(
        values["corpus"],
        file_options,
        text_options,
        threads,
        keep_text,
        row_store=row_store,
        exact_lines=values.get("min_score") is not None,
    )


def piece_source(values: Values, paths: Sequence[str]) -> CorpusSource:
    """Return the subword pieces in these files."""
    files = CorpusFiles(paths, FileOptions(encoding=values["encoding"]))
    return as_source(files, text_choices=PIECE_SPLITTING, threads=values["threads"])


def loaded_aligner(values: Values) -> Aligner:
    """Open the model of --load, and refuse training flags that contradict how it was trained."""
    path = values["load"]
    # A run of a moment maps the model. A longer one must outlive a change of the file.
    is_quick = all(
        os.path.isfile(name) and os.path.getsize(name) < _QUICK_RUN_BYTES
        for name in values["corpus"]
    )
    aligner = open_aligner(path, mapped=is_quick)
    trained = aligner.lexicon.options
    stored = asdict(trained) | {"iterations": trained.passes}
    for option in TRAINING + TUNING:
        given = values.get(option.name)
        if option.name != "seed" and given is not None and given != stored.get(option.name):
            flag = option.secondary_opts[-1] if given is False else option.opts[-1]
            raise OptionError(f"{flag} is for training, and {path} was trained otherwise")
    model = with_max_length(aligner.trained_model, values["max_length"])
    encoder_choice = choose_encoder(options_from(EncoderOptions, values), aligner.model)
    return replace(aligner, trained_model=encoder_choice.applied_to(model))


@contextmanager
def aligner_and_corpus(
    values: Values,
    *,
    keep_text: bool = False,
    keep_corpus: bool = True,
    row_store: RowStore | None = None,
    rewrite: Rewrite = lambda source: source,
    **defaults: Any,
) -> Iterator[tuple[Aligner, CorpusSource]]:
    """Load the model or train it, and yield it with the corpus, which is read only once.

    Args:
        values: The flags.
        keep_text: Whether the lines are needed as they were written.
        keep_corpus: Whether the corpus is needed after training.
        row_store: Where the corpus's whole rows go, if they are needed.
        rewrite: What turns the corpus into the one to align, as by taking markup out.
        defaults: The command's own choice for training options that no flag sets.
    """
    gold = gold_of(values, "fit") if values.get("fit") else None
    if gold is not None:
        check_size_of_gold(gold)
    keep_text, keep_corpus = (wanted or gold is not None for wanted in (keep_text, keep_corpus))
    with _loaded_or_trained(values, keep_text, keep_corpus, row_store, rewrite, gold, defaults) as (
        aligner,
        source,
    ):
        if gold is not None:
            aligner = fitted_aligner(aligner, source, gold, values["threads"])
        yield aligner, source


@contextmanager
def _loaded_or_trained(
    values: Values,
    keep_text: bool,
    keep_corpus: bool,
    row_store: RowStore | None,
    rewrite: Rewrite,
    gold: Gold | None,
    defaults: dict[str, Any],
) -> Iterator[tuple[Aligner, CorpusSource]]:
    run = options_from(RunOptions, values)
    if values.get("load"):
        aligner = loaded_aligner(values)
        source = rewrite(corpus_source(values, aligner.text_options, keep_text, row_store))
        if not (values.get("language_model") or (values.get("fit") and source.is_stream)):
            yield aligner, source
            return
        # Counting bigrams and fitting read the corpus again, and a pipe can be read only once.
        rules = LengthRules(max_length=aligner.lexicon.options.max_length, strict=run.strict)
        with open_shards(source, run, rules) as shards:
            yield aligner, shards
        return
    given = {name: value for name, value in values.items() if value is not None}
    options = completed_options(options_from(TrainOptions, defaults | given))
    if values.get("fit"):
        check_model_takes(options.model, "fit")
    start = load_aligner(values["start"]) if values["start"] else None
    # Pieces are cut from raw text, where a comma must not share the links of the word before it.
    text_defaults = (
        start.text_options if start else TextOptions(tokenize=bool(values.get("pieces")))
    )
    source = rewrite(corpus_source(values, text_defaults, keep_text, row_store))
    dictionary = read_prior_dictionary(
        values["dictionary"], source.text_options, values["encoding"]
    )
    priors = PriorInputs(dictionary, start.trained_model if start else None)
    encoder_choice = choose_encoder(options_from(EncoderOptions, values), options.model)
    # Other processes would take memory of their own, beyond any limit that the user has set.
    may_get_help = options.model == "hmm" and run.memory is None and run.cluster is None
    with (
        help_to_compile_hmm(thread_count(run.threads) if may_get_help else 1),
        train_on(source, options, run, priors, keep_corpus=keep_corpus, gold=gold) as trained,
    ):
        yield with_chosen_encoder(trained.aligner, encoder_choice), trained.shards


def link_options(values: Values, probabilities: bool = False) -> LinkOptions:
    """Return the user's choice of links."""
    by_whitespace = values.get("whitespace_positions") and not values.get("pieces")
    return options_from(
        LinkOptions,
        values | {"probabilities": probabilities, "whitespace_positions": by_whitespace},
    )


@contextmanager
def linked_corpus(
    values: Values,
    *,
    probabilities: bool = False,
    keep_text: bool = False,
    row_store: RowStore | None = None,
    rewrite: Rewrite = lambda source: source,
    stage: str = "links",
) -> Iterator[LinkedCorpus]:
    """Yield CORPUS with the links of --links, or else with those of a loaded or a new model.

    `stage` is what reports of progress call the work.
    """
    options, run = link_options(values, probabilities), options_from(RunOptions, values)
    if not values.get("links"):
        with aligner_and_corpus(
            values, keep_text=keep_text, row_store=row_store, rewrite=rewrite
        ) as (
            aligner,
            source,
        ):
            yield ModelLinks(aligner.trained_model, source, options, run, stage)
    elif values.get("load"):
        raise OptionError("give --load or --links, not both")
    else:
        source = rewrite(corpus_source(values, keep_text=True))
        rules = options_from(LengthRules, values)
        warn_if_already_by_whitespace(values, source.text_options)
        threads = thread_count(values["threads"])
        yield FileLinks(source, rules, values["links"], threads, options.whitespace_positions)


def save_aligner(
    values: Values, files: Files, path: str, aligner: Aligner, source: CorpusSource
) -> None:
    """Write the model to one of the `files`, pruned and with language models if the flags ask."""
    if values["language_model"]:
        from fastalign1._tools.translate.translator import with_bigrams

        aligner = with_bigrams(aligner, source)
    write_aligner(files[path], aligner, values["prune"])
    files.finish(path)


def write_table(values: Values, files: Files, path: str, aligner: Aligner) -> None:
    """Write to one of the `files` the entries that --threshold, --top and --reverse choose."""
    direction = Direction.from_flag(values["reverse"])
    selection = TableSelection(direction, values["threshold"] or 0.0, values["top"])
    threads = threads_for_text(options_from(RunOptions, values))
    write_model_table(files[path], path, aligner.trained_model, selection, threads)
    files.finish(path)


def warn_if_too_small(aligner: Aligner, source: CorpusSource) -> None:
    """Warn if a model has just been trained on too few pairs, or on too many words seen once."""
    if aligner.encoder:
        return
    counts = [vocabulary.counts for vocabulary in aligner.lexicon.vocabularies]
    single_share = min((side == 1).sum() / side.sum() for side in counts)
    if (source.pair_count or 0) < _FEWEST_USEFUL_PAIRS or single_share > _HIGHEST_SINGLE_SHARE:
        log.warning(
            "the corpus is too small to learn from, so many links will be wrong:"
            " add more text of the same languages, or use --encoder, --load or --start"
        )


def warn_if_already_by_whitespace(values: Values, text_options: TextOptions) -> None:
    """Warn of --whitespace-positions if text that is split so has no other tokens anyway."""
    splitting = options_from(TextChoices, values).over(text_options)
    may_be_encoded = format_suffix(values["corpus"][0]) in (".parquet", ".arrow") and (
        values.get("load") or values.get("links")
    )
    is_split_further = splitting.tokenize or splitting.strip_punctuation or may_be_encoded
    if values.get("whitespace_positions") and not (is_split_further or values["pieces"]):
        log.warning(
            "--whitespace-positions has no effect without --tokenize: positions count so already"
        )
