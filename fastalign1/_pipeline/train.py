"""The public functions that train: keywords in, one call of the pipeline, a result out."""

import os
from collections.abc import Sequence
from typing import Any

from fastalign1._base.atomic_output import check_distinct
from fastalign1._base.direction import Direction
from fastalign1._base.input_stream import PathLike
from fastalign1._base.log import log
from fastalign1._base.options import (
    Columns,
    Directions,
    EncoderOptions,
    RunOptions,
    Split,
    TextChoices,
    TrainOptions,
    options_from,
)
from fastalign1._formats.corpora.opening import AnyCorpus, as_source
from fastalign1._formats.tables.translation_table import TableSelection, table_as_arrow
from fastalign1._models.registry import TUNING_OPTIONS, ModelName, check_model_takes, model_kind
from fastalign1._pipeline.aligner import Aligner, fitted_aligner, load_aligner, with_chosen_encoder
from fastalign1._pipeline.encoders import choose_encoder
from fastalign1._pipeline.fitting import AnyGold, as_gold, check_size_of_gold
from fastalign1._pipeline.memory_budget import threads_for_text
from fastalign1._pipeline.prior_inputs import PriorInputs, read_prior_dictionary
from fastalign1._pipeline.training import train_on


def _warn_of_idle_keywords(options: TrainOptions, has_start: bool, has_dictionary: bool) -> None:
    idle = set(TUNING_OPTIONS) - model_kind(options.model).tuning_options
    reasons = dict.fromkeys(sorted(idle), f"on the model {options.model}")
    if has_start:
        reasons |= dict.fromkeys(
            ("lowercase", "stem", "prefix"), "with start, whose model decides that"
        )
    if not has_dictionary:
        reasons["dictionary_weight"] = "without a dictionary"
    for name, reason in reasons.items():
        if getattr(options, name) != getattr(TrainOptions(), name):
            log.warning("%s has no effect %s", name, reason)


def train(
    corpus: AnyCorpus,
    *,
    columns: Columns | None = None,
    split: Split | None = None,
    tokenize: bool | None = None,
    strip_punctuation: bool | None = None,
    max_length: int = 1000,
    strict: bool = False,
    model: ModelName = "hmm",
    direction: Directions = "both",
    iterations: int | None = None,
    lowercase: bool | None = None,
    stem: Sequence[str | None] | None = None,
    prefix: int | None = None,
    min_count: int = 1,
    dictionary: PathLike | AnyCorpus | None = None,
    dictionary_weight: float = 1.0,
    start: Aligner | PathLike | None = None,
    fit: AnyGold | None = None,
    encoder: PathLike | None = None,
    encoder_layer: int | None = None,
    device: str | None = None,
    sample: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    sets: bool = False,
    null: bool = True,
    random_start: bool = False,
    drop_rare: bool = False,
    tension: float = 4.0,
    learn_tension: bool = True,
    null_probability: float = 0.08,
    alpha: float | None = None,
    threads: int | None = None,
    memory: str | float | None = None,
    temp_dir: PathLike | None = None,
    checkpoint: PathLike | None = None,
    cluster: Any = None,
    verbose: bool = False,
    progress: bool = False,
) -> Aligner:
    """Train an aligner. The keywords are the options of `fastalign1 train`.

    Args:
        corpus: What `open_corpus` or `read_corpus` returns, (source, target) pairs, dict rows, or
            a pandas, Polars, Arrow or Hugging Face table. A sentence is a string or a list of
            tokens, and a missing one is empty.
        columns: The source's and the target's column, by name or by number from 1, if `corpus`
            is a table that has more than two columns of text.
        split: Whether any 'unicode' space ends a token (the default), or only an 'ascii' one.
        tokenize: Whether to split punctuation from words, as raw text needs.
        strip_punctuation: Whether to treat punctuation as spaces.
        max_length: A pair with more tokens on a side is skipped.
        strict: Whether to refuse an empty or overlong pair, where there would be a warning.
        model: 'hmm' is the most accurate. 'diagonal' is fast_align's model, and 'ibm1' and 'ibm2'
            are the textbook's.
        direction: The directions to train. The HMM always trains both.
        iterations: The passes over the corpus. The default is 5, but the HMM goes by size.
        lowercase: Whether to fold case. By default only the HMM does.
        stem: Train on the Snowball stems of these two languages, such as ("english", "french").
        prefix: Train on this many first characters of each word.
        min_count: Words that are rarer than this become <UNK>.
        dictionary: Known word pairs for the HMM, as a file, pairs, a table, or a dict from
            each word to its translation or to a list of them.
        dictionary_weight: The number of links that an entry of the dictionary counts as.
        start: An HMM, or its file, whose counts training starts from.
        fit: All links of the first pairs, whose style the HMM learns. See `Aligner.fit`.
        encoder: A pretrained encoder that helps the HMM to align: 'minilm', 'mbert', a name on the
            Hugging Face hub, or a folder. It makes far fewer errors on little text, is far slower,
            and needs the 'encoder' extra.
        encoder_layer: The encoder's layer to compare words by, from 1. The default suits it.
        device: Where the encoder runs, as torch names it: 'cpu' (the default), 'cuda', 'mps'.
        sample: Train on this many pairs, drawn at random.
        seed: The seed of every random choice.
        tolerance: Stop when no probability changes by this much. Not for the HMM.
        sets: Whether a word counts only once in a sentence. For 'ibm1' only.
        null: Whether a word may come from the null word. The HMM always has one.
        random_start: Whether to start from random probabilities. Not for the HMM.
        drop_rare: Whether to drop the words under `min_count`. Not for the HMM.
        tension: How strongly 'diagonal' first favours the diagonal.
        learn_tension: Whether 'diagonal' goes on to learn the tension.
        null_probability: The share of the null word in the prior of 'diagonal'.
        alpha: The Dirichlet prior on the table. The default is 0, but 0.01 for 'diagonal'.
        threads: The number of threads. The default is one for each core.
        memory: The memory to stay within, as bytes or as in '4G'. The default is the machine's.
        temp_dir: The folder where shards go if the corpus does not fit in memory.
        checkpoint: A file to save progress in, and to go on from if it exists.
        cluster: A Dask scheduler's address, a `distributed.Client`, or 'local'.
        verbose: Whether to log each iteration's likelihood, at the level INFO.
        progress: Whether to show a progress bar.

    Example:
        >>> aligner = train(open_corpus("small.en", "small.fr"), model="ibm1", iterations=10)
        >>> aligner.translations("house")[0][0]
        'maison'
    """
    # Each keyword has the name of a field in one of the groups of options.
    keywords = dict(locals())
    options, run = options_from(TrainOptions, keywords), options_from(RunOptions, keywords)
    text_choices = options_from(TextChoices, keywords)
    _warn_of_idle_keywords(
        options, has_start=start is not None, has_dictionary=dictionary is not None
    )
    given_files = [path for path in (dictionary, start, fit) if isinstance(path, str | os.PathLike)]
    if isinstance(start, str | os.PathLike):
        start = load_aligner(start)
    gold = None if fit is None else as_gold(fit)
    if gold is not None:
        check_model_takes(options.model, "fit")
        check_size_of_gold(gold)
    encoder_choice = choose_encoder(options_from(EncoderOptions, keywords), options.model)
    source = as_source(
        corpus,
        start.text_options if start else None,
        text_choices=text_choices,
        columns=columns,
        keep_text=gold is not None,
        threads=threads_for_text(run),
    )
    if checkpoint is not None:
        check_distinct([checkpoint], [*source.input_paths, *given_files])
    priors = PriorInputs(
        read_prior_dictionary(dictionary, source.text_options),
        start.trained_model if start else None,
    )
    with train_on(source, options, run, priors, keep_corpus=gold is not None, gold=gold) as trained:
        aligner, shards = with_chosen_encoder(trained.aligner, encoder_choice), trained.shards
        return aligner if gold is None else fitted_aligner(aligner, shards, gold, threads)


def model1_table(
    corpus: AnyCorpus,
    *,
    iterations: int = 5,
    threshold: float = 0.0,
    min_count: int = 1,
    sets: bool = True,
    null: bool = True,
    columns: Columns | None = None,
    threads: int | None = None,
    memory: str | float | None = None,
    progress: bool = False,
) -> Any:
    """Return the textbook's IBM Model 1 table, with exactly the numbers of `word-align.sh`.

    Unlike `train`, this skips no long pair, and lets the words opposite an empty line come from the
    null word. The result is a pyarrow Table with the columns source, target and probability, in
    which the null word is a missing source.

    Args:
        corpus: The sentence pairs, in any form that `train` takes.
        iterations: The passes over the corpus.
        threshold: The least p(target | source) that an entry must have.
        min_count: Words that are rarer than this become <UNK>.
        sets: Whether a word counts only once in a sentence, as it does in `word-align.sh`.
        null, columns, threads, memory, progress: As for `train`.

    Example:
        >>> pairs = [("the house", "la maison"), ("the flower", "la fleur")]
        >>> model1_table(pairs, iterations=1, null=False).to_pylist()[0]
        {'source': 'flower', 'target': 'fleur', 'probability': 0.5}
    """
    selection = TableSelection(Direction.FORWARD, threshold, None)
    options = TrainOptions(
        model="ibm1",
        direction="forward",
        iterations=iterations,
        min_count=min_count,
        sets=sets,
        null=null,
        max_length=model_kind("ibm1").max_length_limit,
        keep_empty=True,
    )
    run = RunOptions(threads=threads, memory=memory, progress=progress)
    source = as_source(corpus, columns=columns, threads=threads_for_text(run))
    with train_on(source, options, run, PriorInputs(), keep_corpus=False) as trained:
        return table_as_arrow(trained.aligner.trained_model, selection, threads_for_text(run))
