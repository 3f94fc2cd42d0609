"""The options of a job, each declared once. `Options`, at the end, holds them all.

They come in groups, so that a reader or a model is handed only what concerns it. The public
functions explain them at more length, and the options of single tools are in `tool_options`.
"""

import codecs
import os
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, Literal, get_args

from fastalign1._base.declarations import (
    Declared,
    Section,
    When,
    check_choice,
    check_count,
    declarations,
    input_argument,
    option,
    parse_size,
)
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import OptionError

PathLike = str | os.PathLike[str]
ModelName = Literal["ibm1", "ibm2", "diagonal", "hmm"]
InputFormat = Literal[
    "bars", "tabs", "csv", "jsonl", "tmx", "xliff", "tbx", "po", "mo", "xlsx", "ods"
]
Split = Literal["unicode", "ascii"]
Directions = Literal["both", "forward", "reverse"]
Join = Literal["intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and"]
Heuristic = Literal["forward", "reverse", Join]
Symmetrization = Literal[Heuristic, "posterior"]
LinkFormat = Literal[
    "pharaoh", "probabilities", "words", "offsets", "jsonl", "parquet", "a3", "logprob"
]
Shown = Literal["positions", "words", "tokens"]
SubwordStyle = Literal["sentencepiece", "bpe", "wordpiece"]
Smoothing = Literal["kneser-ney", "add-one"]
Columns = Sequence[str | int]
"""The source's column and the target's, each by its name or by its number from 1."""


HEURISTICS: tuple[str, ...] = get_args(Heuristic)
MOST_ITERATIONS = 1000
NO_ENCODER = "none"
"""The name of an encoder that turns a saved model's own encoder off."""
_IBM_MODELS = ("ibm1", "ibm2", "diagonal")


def when_training(reason: str, holds: Callable[[Any], object]) -> When:
    """Return a case that only arises if a model is trained."""
    return When(reason, lambda options: options.trains and holds(options))


def _unless_model(*names: str) -> When:
    return when_training("on the model {model}", lambda options: options.model not in names)


def comma_separated(text: str) -> list[str]:
    """Return the items of a flag's value, such as 'en,fr'."""
    return text.split(",")


# The cases in which several options have no effect.
WITH_LINKS = When("with --links", lambda options: options.links is not None)
WITH_LOAD = When("with --load", lambda options: options.load is not None)
WITH_START = when_training("with --start, whose model decides that", lambda options: options.start)
WITHOUT_CORPUS = When(
    "without a corpus", lambda options: isinstance(options, Options) and options.corpus is None
)
WITHOUT_FIT = When("without --fit", lambda options: options.fit is None)
BOTH_DIRECTIONS_ANYWAY = when_training(
    "on the model hmm, which trains both directions", lambda options: options.model == "hmm"
)
CORPUS_ONLY_STREAMS = When(
    "with a saved model, which holds little of the corpus at a time",
    lambda options: (
        options.load is not None
        and not (options.corpus is not None and (options.cluster or options.language_model))
    ),
)
REMOTE_CLUSTER = When(
    "on a cluster, whose workers have their own folders",
    lambda options: options.cluster not in (None, "local"),
)

READING = Section("Reading", [WITHOUT_CORPUS])
TRAINING = Section("Training", [WITH_LINKS])
TUNING = Section("Fine control", [WITH_LINKS])
ENCODER = Section("Encoder", [WITH_LINKS])
LINKING = Section("Links", [WITH_LINKS])
RUNNING = Section("Running")


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """What makes a token. Models and encoded corpora store these."""

    split: str = "unicode"
    tokenize: bool = False
    strip_punctuation: bool = False
    tokenizer_version: int = 2
    """Version 1 cuts at every mark, and cuts Chinese, Thai and their like into characters."""
    tokenized_unasked: Literal["raw", "unspaced"] | None = None
    """Why the text is tokenised, if nobody asked for that. The user then still counts its words."""

    def __post_init__(self) -> None:
        check_choice("split", self.split, get_args(Split))

    @property
    def finds_words(self) -> bool:
        """Whether the tokeniser's version 2 is used, which needs newer formats of files."""
        return self.tokenize and self.tokenizer_version == 2

    @property
    def splits_words(self) -> bool:
        """Whether tokens may be other than what whitespace parts."""
        return self.tokenize or self.strip_punctuation

    @property
    def by_whitespace(self) -> "TextOptions":
        """The options that split at the same spaces, and no further."""
        return TextOptions(split=self.split)

    @property
    def choices(self) -> dict[str, Any]:
        """The three options that a user can choose, by name."""
        return {name: getattr(self, name) for name in ("split", "tokenize", "strip_punctuation")}

    def stored(self) -> dict[str, Any]:
        """Return what a file holds. The older formats have only the user's choices."""
        return dict(vars(self)) if self.finds_words else self.choices

    @staticmethod
    def of_stored(stored: Mapping[str, Any]) -> "TextOptions":
        """Return the options of a file. A tokenised one that names no version has the first."""
        return TextOptions(**{"tokenizer_version": 1 if stored["tokenize"] else 2, **stored})

    def or_finer(self, other: "TextOptions") -> "TextOptions":
        """Return the options that split wherever these do, and wherever the `other` do."""
        return replace(
            self if self.tokenize else other,
            split=self.split,
            strip_punctuation=self.strip_punctuation or other.strip_punctuation,
        )


class ReadOptions(Declared):
    """How to find the sentence pairs and their tokens. None leaves it to the content or a model."""

    input_format: InputFormat | None = READING.option(
        None, "--input-format NAME", "{choices} (default: by content)."
    )
    encoding: str | None = READING.option(
        None, "--encoding NAME", "The text's encoding (default: UTF-8, or by its BOM)."
    )
    columns: Columns | None = READING.option(
        None,
        "--columns A,B",
        "Source and target, by name, number or TMX language.",
        parse=comma_separated,
    )
    id: str | int | None = READING.option(
        None, "--id COLUMN", "The column of ids, by which two files are joined."
    )
    header: bool | None = READING.option(
        None, "--header/--no-header", "Whether a spreadsheet has a header row."
    )
    split: Split | None = READING.option(
        None, "--split HOW", "Tokens end at unicode (default) or ascii spaces."
    )
    tokenize: bool | None = READING.option(
        None,
        "--tokenize/--no-tokenize",
        "Split off punctuation, and count those tokens; or never split.",
    )
    strip_punctuation: bool | None = READING.option(
        None, "--strip-punctuation", "Turn punctuation into spaces."
    )
    lenient: bool | None = None
    """fast_align's rule: the first separator parts the sides, and a line may have none."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.columns is not None and (
            isinstance(self.columns, str | Set) or len(self.columns) != 2
        ):
            raise OptionError(
                "columns must name two columns in order: the source's and the target's"
            )
        for name in (name for name in self.encoding_of_sides if name is not None):
            try:
                "".encode(codecs.lookup(name).name)
            except (LookupError, ValueError):
                raise OptionError(f"unknown encoding {name!r}") from None

    @property
    def encoding_of_sides(self) -> Sequence[str | None]:
        """The encodings of the source and of the target."""
        return self.encoding, self.encoding

    def splitting(
        self, of_model: TextOptions, stored: TextOptions | None = None, has_lines: bool = False
    ) -> TextOptions:
        """Decide how text is split: what the user said overrules what a model is used to.

        An encoded corpus was `stored` with options of its own. If those are the defaults and it
        `has_lines`, the user's own, it is split like text. Otherwise a model splits it finer.
        """
        has_chosen = self.tokenize is not None or self.strip_punctuation
        if of_model.tokenized_unasked and (has_chosen or (stored and stored.splits_words)):
            of_model = of_model.by_whitespace
        is_as_text = stored is None or (has_lines and stored == TextOptions())
        usual = stored.or_finer(of_model) if stored and not is_as_text else of_model
        said = {name: getattr(self, name) for name in usual.choices}
        chosen = replace(usual, **{name: said[name] for name in said if said[name] is not None})
        # A model that has learned words cannot use characters, nor the other way round.
        version = (of_model if of_model.tokenize else usual).tokenizer_version
        return replace(chosen, tokenizer_version=version if chosen.tokenize else 2)

    def over(self, others: "ReadOptions") -> "ReadOptions":
        """Return the `others`, overruled by whatever these options say of reading."""
        said = {name: getattr(self, name) for name in vars(others)}
        return replace(others, **{name: said[name] for name in said if said[name] is not None})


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
    options: ReadOptions = field(default_factory=ReadOptions, repr=False)

    def __post_init__(self) -> None:
        if not 1 <= len(self.paths) <= 2:
            raise OptionError("a corpus is one file, or two line-parallel files")
        if list(self.paths) == ["-", "-"]:
            raise OptionError("only one of the two files can be stdin")

    @property
    def input_paths(self) -> Sequence[str]:
        """The files, which no output may overwrite."""
        return self.paths


class TrainOptions(Declared):
    """All that decides what a training learns.

    Model files and checkpoints store these under the names of the fields. A file that lacks a field
    gets its default, so the default of a new option must train as before.
    """

    model: ModelName = TRAINING.option("hmm", "--model NAME", "{choices} (default {default}).")
    direction: Directions = option(
        "both",
        "--direction NAME",
        "both (default), forward or reverse; hmm has both.",
        [WITH_LOAD, BOTH_DIRECTIONS_ANYWAY],
    )
    iterations: int | None = TRAINING.option(
        None, "--iterations N", "Passes over the corpus (default 5; hmm goes by size)."
    )
    tolerance: float | None = TUNING.option(
        None,
        "--tolerance X",
        "Stop when no probability changes by this much.",
        within=(0, 1),
        models=_IBM_MODELS,
    )
    sets: bool = TUNING.option(
        False, "--sets", "Count a word once in a sentence (ibm1).", models=["ibm1"]
    )
    null: bool = TUNING.option(
        True,
        "--null/--no-null",
        "Whether words may come from the null word (default: yes).",
        models=_IBM_MODELS,
    )
    random_start: bool = TUNING.option(
        False, "--random-start", "Start from random probabilities.", models=_IBM_MODELS
    )
    seed: int = TRAINING.option(
        0,
        "--seed N",
        "The seed of every random choice (default {default}).",
        [
            WITH_LOAD,
            When("when nothing is drawn at random", lambda options: not options.is_training_random),
        ],
        within=(0, 2**63),
    )
    sample: int | None = TRAINING.option(
        None, "--sample N", "Train on N pairs drawn at random.", within=(1, inf)
    )
    lowercase: bool | None = TRAINING.option(
        None,
        "--lowercase/--keep-case",
        "Fold case for training (default: only for hmm).",
        [WITH_START],
    )
    stem: Sequence[str | None] | None = TRAINING.option(
        None,
        "--stem LANG,LANG",
        "Train on Snowball stems, as in english,french.",
        [WITH_START],
        parse=comma_separated,
    )
    prefix: int | None = TRAINING.option(
        None,
        "--prefix N",
        "Train on the first N characters of each word.",
        [WITH_START],
        within=(1, inf),
    )
    min_count: int = TRAINING.option(
        1, "--min-count N", "Rarer words become <UNK>.", within=(0, inf)
    )
    drop_rare: bool = TUNING.option(
        False,
        "--drop-rare",
        "Drop the words under --min-count.",
        [when_training("without --min-count", lambda options: options.min_count <= 1)],
        models=_IBM_MODELS,
    )
    max_length: int = READING.option(
        1000,
        "--max-length N",
        "Skip pairs with a longer side (default {default}).",
        within=(1, inf),
    )
    tension: float = TUNING.option(
        4.0,
        "--tension X",
        "The diagonal prior's first tension (default {default}).",
        [_unless_model("ibm2", "diagonal")],
        within=(0, 300),
    )
    null_probability: float = TUNING.option(
        0.08,
        "--null-probability P",
        "The diagonal prior's share for null (default {default}).",
        [
            _unless_model("ibm2", "diagonal"),
            when_training("with --no-null", lambda options: not options.null),
        ],
        within=(0, 0.999),
    )
    alpha: float | None = TUNING.option(
        None,
        "--alpha X",
        "The Dirichlet prior (default 0; for diagonal, 0.01).",
        [_unless_model(*_IBM_MODELS)],
        within=(0, 1e6),
    )
    learn_tension: bool = option(True, "learn_tension", no_effect=[_unless_model("diagonal")])
    """This is only a keyword of `train`."""
    dictionary_weight: float = TUNING.option(
        1.0,
        "--dictionary-weight X",
        "The links that an entry counts as (default {default}).",
        [when_training("without --dictionary", lambda options: options.dictionary is None)],
        within=(0, 1e6),
    )
    unify_spellings: bool = True
    """Whether folding case also unifies spellings. Files that lack this field were made without."""
    drops_accelerators: bool = False
    """Whether Sa_ve is the word Save. This goes with the tokeniser that keeps it in one token."""
    keep_empty: bool = False
    """The textbook's rule for Model 1: words opposite an empty line come from the null word."""
    like_fast_align: bool = False
    """Use fast_align's own start, tension arithmetic and way of counting iterations."""

    def __post_init__(self) -> None:
        super().__post_init__()
        fewest_iterations = 0 if self.like_fast_align else 1
        check_count("iterations", self.iterations, fewest_iterations, MOST_ITERATIONS)
        if self.stem is not None and (isinstance(self.stem, str) or len(self.stem) != 2):
            raise OptionError("stem must name two languages, such as english,french")

    @property
    def passes(self) -> int:
        """The most iterations that a stage of a model other than the HMM runs."""
        if self.iterations is not None:
            return self.iterations
        return 5 if self.tolerance is None else MOST_ITERATIONS

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The directions to train."""
        return BOTH_DIRECTIONS if self.direction == "both" else (Direction[self.direction.upper()],)


class LinkOptions(Declared):
    """How a model's two directions become links."""

    symmetrize: Symmetrization | None = LINKING.option(
        None, "--symmetrize HOW", "{choices} (the default for hmm)."
    )
    link_threshold: float | None = LINKING.option(
        None,
        "--link-threshold P",
        "Higher is more precise (default: the model's, usually 0.4).",
        within=(0, 1),
    )
    link_identical: bool = LINKING.option(
        False, "--link-identical", "Force words that are the same on both sides to link."
    )
    whitespace_positions: bool = option(
        False,
        "--whitespace-positions",
        "With --tokenize, count positions in whitespace tokens.",
        [When("with --pieces", lambda options: options.pieces is not None)],
    )
    probabilities: bool = False
    """Whether the probabilities of links are wanted."""
    pair_scores: bool = False
    """Whether the scores and likelihoods of pairs are wanted. Links then get probabilities too."""
    likelihood_of: Direction | None = None
    """The direction whose log-probability is wanted. With None, any that is decoded will do."""
    only_likelihoods: bool = False
    """Whether the links go unused, so that an encoder need not run."""
    shows: Shown = "words"
    """What the result has, which decides what links count in text that was tokenised unasked.

    Bare positions count the words that whitespace parts, so unspaced text is refused. A result that
    has its words beside the links counts those too, but in unspaced text it has the tokens. A tool
    that finds its own way from tokens to the user's text always gets the tokens.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.link_threshold is not None and self.symmetrize not in (None, "posterior"):
            raise OptionError("a link threshold goes with the symmetrisation 'posterior' only")

    def counts_words(self, text: TextOptions) -> bool:
        """Tell whether the result counts what whitespace parts, in text that was split so."""
        kinds = {"positions": ["raw", "unspaced"], "words": ["raw"], "tokens": []}[self.shows]
        return self.whitespace_positions or text.tokenized_unasked in kinds


class RunOptions(Declared):
    """Where and with what means the work runs."""

    threads: int | None = RUNNING.option(
        None,
        "--threads N",
        "Threads to use (default: every core that may be used).",
        within=(1, inf),
    )
    memory: str | float | None = RUNNING.option(
        None,
        "--memory SIZE",
        "Stay within this memory, as in 4G (default: the machine's).",
        [
            WITH_LINKS,
            When(
                f"{CORPUS_ONLY_STREAMS.reason}, other than to limit the threads",
                CORPUS_ONLY_STREAMS.holds,
            ),
        ],
    )
    temp_dir: PathLike | None = RUNNING.option(
        None,
        "--temp-dir DIR",
        "Where shards go when the corpus does not fit.",
        [WITH_LINKS, CORPUS_ONLY_STREAMS, REMOTE_CLUSTER],
    )
    checkpoint: PathLike | None = RUNNING.option(
        None, "--checkpoint FILE", "Save progress here, and go on from it.", [WITH_LINKS, WITH_LOAD]
    )
    cluster: Any = RUNNING.option(
        None,
        "--cluster ADDRESS",
        "Run on a Dask scheduler, or on 'local' workers.",
        [WITH_LINKS, WITHOUT_CORPUS],
    )
    least_probability: float = 0.0
    """No less likely translation will be looked at, so a trainer need not hand it over."""
    verbose: bool = RUNNING.option(
        False,
        "-v --verbose",
        "Log the likelihood and largest change of each iteration.",
        [WITH_LINKS, WITH_LOAD],
    )
    quiet: bool = RUNNING.option(False, "-q --quiet", "Say nothing but warnings and errors.")
    progress: bool = False
    """Whether a Python program wants a bar. The command line draws its own from the log."""
    owns_process: bool = False
    """Whether the process is a command's, which may start others and map files into memory."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory is not None:
            parse_size(self.memory)


class Options(RunOptions, LinkOptions, TrainOptions, ReadOptions):
    """All that a job is told: the groups above, and what it works on.

    Where the command line names a file, Python may give the thing itself: a corpus of any kind, an
    `Aligner` for `load` and `start`, `Links`, or `Gold` for `fit`.
    """

    corpus: Any = input_argument("CORPUS", value_count=-1, parse=CorpusFiles)
    output: PathLike = option(
        "-", "-o --output FILE", "Write here; .gz, .bz2, .xz and .zst compress."
    )
    load: Any = option(
        None, "--load MODEL", "Use a saved model instead of training.", is_input=True
    )
    links: Any = option(None, "--links FILE", "Use these links instead of aligning.", is_input=True)
    pieces: Any = option(
        None,
        "--pieces SOURCE TARGET",
        "Count the tokens of these two files: the same lines as subwords.",
        is_input=True,
        value_count=2,
        parse=CorpusFiles,
    )
    strict: bool = READING.option(False, "--strict", "Refuse empty, overlong and unreadable pairs.")
    dictionary: Any = TRAINING.option(
        None,
        "--dictionary FILE",
        "Known word pairs, as a prior (hmm).",
        is_input=True,
        models=["hmm"],
    )
    start: Any = TRAINING.option(
        None,
        "--start MODEL",
        "Start from a saved model's counts (hmm).",
        is_input=True,
        models=["hmm"],
    )
    fit: Any = option(
        None,
        "--fit GOLD",
        "Learn the style of GOLD, which links the first pairs in full (hmm).",
        is_input=True,
        models=["hmm"],
    )
    gold_base: int | None = option(
        None,
        "--gold-base N",
        "Gold counts from 0 (default) or 1 (NAACL's default).",
        [WITHOUT_FIT],
        within=(0, 1),
    )
    gold_swapped: bool = option(
        False, "--gold-swapped", "Gold links are target-source.", [WITHOUT_FIT]
    )
    gold_first_id: int | None = option(
        None,
        "--gold-first-id N",
        "The NAACL number of the first pair.",
        [WITHOUT_FIT],
        within=(0, inf),
    )
    encoder: PathLike | None = ENCODER.option(
        None,
        "--encoder NAME",
        "For fewer errors, slowly: minilm, mbert, a hub name, a folder or none.",
    )
    encoder_layer: int | None = ENCODER.option(
        None,
        "--encoder-layer N",
        "The layer to compare words by (default: one that suits it).",
        within=(1, inf),
    )
    device: str | None = ENCODER.option(
        None, "--device NAME", "Where the encoder runs: cpu (default), cuda, cuda:1 or mps."
    )
    prune: float | None = option(
        None, "--prune P", "Save only translations with at least this probability.", within=(0, 1)
    )
    language_model: bool = option(
        False, "--language-model", "Also save the bigrams that `translate` needs."
    )
    is_literal: bool = False
    """Whether text is taken as it stands, however raw or little, as by the textbook."""
    takes_mismatched_sides: bool = False
    """Whether the HMM is trained even on sides that do not match, in order to find them."""
    parts_linked_words: bool = False
    """Whether given links between the words of raw text are moved to the tokens of those words."""
    needs_good_links: bool = False
    """Whether wrong links would go unseen in the result, so that a useless model is refused."""
    given: Collection[str] = ()
    """The names of the options that the user gave."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.load is not None and self.links is not None:
            raise OptionError("give --load or --links, not both")
        if not isinstance(self.encoder, str | os.PathLike | None):
            raise OptionError("encoder must be a name, such as 'minilm', or the path of a folder")

    @property
    def trains(self) -> bool:
        """Whether a model is trained, because neither a model nor links were given."""
        return self.load is None and self.links is None

    @property
    def is_training_random(self) -> bool:
        """Whether training draws anything at random."""
        return bool(self.sample or self.random_start)

    def require(self, needed: str, *names: str) -> None:
        """Refuse the options with these `names`, unless the `needed` one was given too."""
        for name in names:
            if name in self.given and needed not in self.given:
                raise OptionError(f"--{name} goes with --{needed}".replace("_", "-"))

    def check_model(self, model: str) -> None:
        """Refuse any option that this kind of model does not take."""
        for name, declared in declarations(type(self)).items():
            value = getattr(self, name)
            is_set = value is not None and (declared.default is None or value != declared.default)
            if is_set and declared.models and model not in declared.models:
                takers = " or ".join(declared.models)
                raise OptionError(
                    f"{declared.spelling(value)} needs the model {takers}, not {model}"
                )
