"""The one way of the data, which every command and every Python function takes:

    Options → open the corpus → load or train → fit → LinkedCorpus → a tool or a writer

Whatever is decided or warned of on that way is decided here, whoever asks.
"""

import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from fastalign1._base.declarations import declarations
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.log import log
from fastalign1._base.options import (
    TRAINING,
    TUNING,
    CorpusFiles,
    Options,
    PathLike,
    ReadOptions,
    TextOptions,
    TrainOptions,
)
from fastalign1._base.threads import thread_count
from fastalign1._corpus.corpus import resplit
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.raw_text import TokenizedIfRaw, is_raw
from fastalign1._corpus.source import CorpusSource, ReadRequest
from fastalign1._encoder.model import named_encoder, with_chosen_encoder
from fastalign1._formats.corpora.containers import with_contents
from fastalign1._formats.corpora.opening import open_source
from fastalign1._formats.links.gold import as_gold
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import LinkLists, Links
from fastalign1._models.interface import AlignerState, FittableModel
from fastalign1._models.registry import with_max_length
from fastalign1._pipeline.fitting import check_gold_fits_text, check_size_of_gold, fit_to_gold
from fastalign1._pipeline.linking import GivenLinks, LinkedCorpus, ModelLinks, PieceLinks
from fastalign1._pipeline.outputs import paths_of
from fastalign1._pipeline.precompile import help_to_compile_hmm
from fastalign1._pipeline.shards import Shards, open_shards, threads_for_text
from fastalign1._pipeline.training import (
    PriorInputs,
    read_prior_dictionary,
    train_on,
    training_options,
)

_QUICK_RUN_BYTES = 1_000_000
_FEWEST_USEFUL_PAIRS = 20
_HIGHEST_SINGLE_SHARE = 0.15
"""The share of tokens whose word occurs once. Real text has this at a few hundred pairs."""
_TOKENS_ONLY = ReadRequest()


class Job(ExitStack):
    """One run over one corpus. Each step is taken when its result is first needed.

        with Job(options) as job:
            for batch in job.linked().batches(unchanged):
                ...

    The `request` says what of the corpus is needed beside its tokens. A corpus that training has
    read is held until the `with` block ends, so that it need not be read again.
    """

    def __init__(self, options: Options, request: ReadRequest = _TOKENS_ONLY) -> None:
        super().__init__()
        if (
            options.temp_dir is not None
            and options.cluster in (None, "local")
            and not os.path.isdir(options.temp_dir)
        ):
            raise InputError(
                "is not a folder, so temporary files cannot go there", options.temp_dir
            )
        if not (options.links is None or isinstance(options.links, str | os.PathLike)):
            options = replace(options, links=Links.from_lists(options.links))
        if options.pieces is not None:
            options = replace(options, shows="tokens")
        self.options, self._request = options, request
        self._aligner: AlignerState | None = None

    @cached_property
    def source(self) -> CorpusSource:
        """The corpus, split as the user says, or else as a model or given links count.

        Once training has read it, the shards that hold it take its place here.
        """
        options = self.options
        reading: ReadOptions = options
        # Pieces are cut from raw text, where a comma must not share the links of a word before it.
        model_splitting = TextOptions(tokenize=options.trains and options.pieces is not None)
        if isinstance(options.links, Links) and options.links.text_options:
            model_splitting = options.links.text_options
            reading = replace(options, **model_splitting.choices)
        elif earlier := self._loaded or self._start:
            model_splitting = earlier.text_options
        source = open_source(options.corpus, reading, model_splitting, threads_for_text(options))
        if isinstance(options.corpus, CorpusFiles):
            reading = options.over(options.corpus.options)
        is_split_as_told = (
            options.is_literal or options.links is not None or reading.tokenize is not None
        )
        return source if is_split_as_told else self.tokenized_if_raw(source)

    def tokenized_if_raw(self, source: CorpusSource) -> CorpusSource:
        """Return a source that tokenises text if this job needs that, although nobody asked."""
        options, earlier = self.options, self._loaded or self._start
        if earlier is None:
            # The other models are the textbook's and fast_align's, which take words as they stand.
            wants_tokens = options.model == "hmm" or options.shows == "tokens"
        else:
            # A model keeps its own splitting, unless it knows only tokens and a tool needs those.
            vocabularies = earlier.lexicon.vocabularies
            wants_tokens = options.shows == "tokens" and not any(map(is_raw, vocabularies))
        return TokenizedIfRaw(
            source,
            kinds=["unspaced", "raw"] if wants_tokens else ["unspaced"],
            refuses_unspaced=options.shows == "positions" and not options.whitespace_positions,
        )

    @property
    def request(self) -> ReadRequest:
        """What the caller has asked of reading, and what the options ask."""
        options, loaded = self.options, self._loaded
        inputs = options.links, options.pieces, options.fit
        counts_characters = options.whitespace_positions or any(one is not None for one in inputs)
        max_length = (loaded.lexicon.options if loaded else options).max_length
        if options.links is not None and "max_length" not in options.given:
            max_length = sys.maxsize  # Only a model skips long pairs.
        if earlier := loaded or self._start:
            counts_characters |= bool(earlier.text_options.tokenized_unasked)
        return self._request._replace(
            keep_text=self._request.keep_text or counts_characters,
            max_length=max_length,
            strict=options.strict,
        )

    def aligner(self, keep_corpus: bool = True) -> AlignerState:
        """Load the model or train it, and fit it to any gold.

        Unless it is to `keep_corpus`, training frees the corpus as early as it can.
        """
        if self._aligner is not None:
            return self._aligner
        options, gold = self.options, None
        if options.fit is not None:
            gold = as_gold(options.fit, options)
            check_size_of_gold(gold)
        reads_again = options.language_model or gold is not None
        if (aligner := self._loaded) is None:
            aligner = self._trained(gold, keep_corpus or reads_again)
        elif options.language_model or (reads_again and self.source.is_stream):
            self.source = self.enter_context(open_shards(self.source, self.request, options))

        if gold is not None:
            model = cast(FittableModel, aligner.trained_model)
            fitted, report = fit_to_gold(model, self.source, gold, options)
            files = [*aligner.training_files, *self._corpus_files(), *gold.input_paths]
            aligner = replace(
                aligner, trained_model=fitted, fit_report=report, training_files=files
            )
        self._aligner = aligner
        return aligner

    def linked(self, label: str = "links") -> LinkedCorpus:
        """Return the corpus with its links. Reports of progress show the `label`."""
        options = self.options
        linked: LinkedCorpus
        if options.links is not None:
            linked = GivenLinks(self.source, self.request, options)
        else:
            model = self.aligner().trained_model
            model = model.without_encoder() if options.only_likelihoods else model
            linked = ModelLinks(model, self.source, self.request, options, label)
        return linked if options.pieces is None else PieceLinks(linked, options)

    def _corpus_files(self) -> list[str]:
        return [path for path in with_contents(paths_of(self.options.corpus)) if path != "-"]

    @cached_property
    def _start(self) -> AlignerState | None:
        start = self.options.start
        return None if start is None else opened_model(start)

    @cached_property
    def _loaded(self) -> AlignerState | None:
        """The model of `load`, with the limit on length and the encoder that the options ask."""
        options = self.options
        if options.load is None:
            return None
        # A command of a moment maps the model. Anything longer must outlive a change of the file.
        may_map_file = options.owns_process and all(
            os.path.isfile(path) and os.path.getsize(path) < _QUICK_RUN_BYTES
            for path in paths_of(options.corpus)
        )
        aligner = opened_model(options.load, mapped=may_map_file)
        model, trained = aligner.trained_model, aligner.lexicon.options
        _check_trained_as_said(options, trained)
        options.check_model(trained.model)
        if "max_length" in options.given:
            model = with_max_length(model, options.max_length)
        model = with_chosen_encoder(model, named_encoder(options, trained.model), options)
        return replace(aligner, trained_model=model)

    def _trained(self, gold: Gold | None, keep_corpus: bool) -> AlignerState:
        """Train a model. All that can be refused is refused before the long part begins."""
        options = self.options
        options.check_model(options.model)
        dictionary = read_prior_dictionary(
            options.dictionary, self.source.text_options, options.encoding
        )
        priors = PriorInputs(dictionary, self._start.trained_model if self._start else None)
        encoder = named_encoder(options, options.model)
        training, run = training_options(options, priors)

        # Other processes would take memory of their own, beyond any limit that the user has set.
        is_unlimited = options.owns_process and options.memory is None and options.cluster is None
        if is_unlimited and options.model == "hmm":
            self.enter_context(help_to_compile_hmm(thread_count(options.threads)))
        must_match = options.model == "hmm" and not options.takes_mismatched_sides
        request = self.request._replace(must_match=must_match)
        shards = self.enter_context(
            open_shards(self.source, request, run, for_sampling=bool(options.sample))
        )
        has_help = bool(encoder or self._start)
        if options.needs_good_links and not has_help and _has_too_few_pairs(shards):
            raise InputError(
                f"has under {_FEWEST_USEFUL_PAIRS} different pairs, too few to learn the languages"
                " from: give a model with --load, or a pretrained one with --encoder minilm",
                next(iter(self._corpus_files()), "the corpus"),
            )
        self.source = shards
        if dictionary is not None:
            priors = replace(priors, dictionary=resplit(dictionary, shards.text_options))
        if not self._start:
            training = replace(training, drops_accelerators=shards.text_options.finds_words)
        if gold is not None:
            check_gold_fits_text(gold, shards)
        aligner = train_on(
            shards.copy() if keep_corpus else shards.handed_over(), training, run, priors
        )

        if not (options.is_literal or has_help):
            _warn_if_too_small(aligner.lexicon, shards.pair_count, options.sample)
        model = with_chosen_encoder(aligner.trained_model, encoder, options)
        return replace(aligner, trained_model=model, training_files=self._corpus_files())


def opened_model(model: AlignerState | PathLike, mapped: bool = False) -> AlignerState:
    """Return the model itself, or the one in a file, which may be `mapped` into memory."""
    if isinstance(model, AlignerState):
        return model
    from fastalign1._formats.storage.model_file import read_model  # This loads pyarrow.

    return read_model(os.fspath(model), mapped)


def _check_trained_as_said(options: Options, trained: TrainOptions) -> None:
    """Refuse the options of training, but for those that say how a loaded model was trained."""
    declared, known = declarations(type(options)), vars(trained).copy()
    if trained.model != "hmm":
        known["iterations"] = trained.passes
    elif trained.iterations is None:
        del known["iterations"]  # The size of the corpus decided.
    for name in options.given:
        heading = declared[name].heading if name in declared else None
        if name != "seed" and heading in (TRAINING.heading, TUNING.heading):
            said = getattr(options, name)
            if name not in known or said != known[name]:
                cause = "otherwise" if name in known else "already"
                flag = declared[name].spelling(said)
                raise OptionError(f"{flag} is for training, and {options.load} was trained {cause}")


def _has_too_few_pairs(shards: Shards) -> bool:
    """Tell whether a corpus has too few different pairs. One with many is not read to its end."""
    seen = set()
    for shard in shards.parts(_TOKENS_ONLY):
        for pair in shard:
            seen.add(str(pair))
            if len(seen) == _FEWEST_USEFUL_PAIRS:
                return False
    return True


def _warn_if_too_small(lexicon: Lexicon, pair_count: int, sample: int | None) -> None:
    """Warn if a model has just been trained on too few pairs, or on too many words seen once."""
    counts = [vocabulary.counts for vocabulary in lexicon.vocabularies]
    single_share = min((side == 1).sum() / side.sum() for side in counts)
    if pair_count < _FEWEST_USEFUL_PAIRS or single_share > _HIGHEST_SINGLE_SHARE:
        what, remedy = (
            "corpus",
            "add more text of the same languages, or use --encoder, --load or --start",
        )
        if sample and sample < pair_count:
            what, remedy = "sample", "raise --sample"
        log.warning(
            "the %s is too small to learn from, so many links will be wrong: %s", what, remedy
        )


def model_or_links(given: AlignerState | LinkLists | None) -> dict[str, Any]:
    """Return the options for the `links` of a public function, which may also be an aligner."""
    return {"load": given, "links": None} if isinstance(given, AlignerState) else {"links": given}
