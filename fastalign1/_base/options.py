"""Frozen groups of options, with every default and every range.

The command line and the Python functions both fill these in, so they refuse the same values.
Model files and checkpoints store `TextOptions` and `TrainOptions` under the names of their fields.
"""

import codecs
import os
from collections.abc import Mapping, Sequence, Set
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, TypeVar, get_args

from fastalign1._base.checks import check_choice, check_count, check_range, parse_size
from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import OptionError

T = TypeVar("T")

InputFormat = Literal["bars", "tabs", "csv", "jsonl", "tmx", "xliff", "po", "mo", "xlsx", "ods"]
Split = Literal["unicode", "ascii"]
Directions = Literal["both", "forward", "reverse"]
Heuristic = Literal[
    "forward",
    "reverse",
    "intersect",
    "union",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
]
Symmetrization = Literal[Heuristic, "posterior"]
LinkFormat = Literal[
    "pharaoh", "probabilities", "words", "offsets", "jsonl", "parquet", "a3", "logprob"
]
SubwordStyle = Literal["sentencepiece", "bpe", "wordpiece"]
Smoothing = Literal["kneser-ney", "add-one"]
Columns = Sequence[str | int]
"""The source's column and the target's, each by its name or by its number from 1."""

INPUT_FORMATS: tuple[str, ...] = get_args(InputFormat)
SPLITS: tuple[str, ...] = get_args(Split)
DIRECTIONS: tuple[str, ...] = get_args(Directions)
HEURISTICS: tuple[str, ...] = get_args(Heuristic)
SYMMETRIZATIONS: tuple[str, ...] = get_args(Symmetrization)
LINK_FORMATS: tuple[str, ...] = get_args(LinkFormat)
SUBWORD_STYLES: tuple[str, ...] = get_args(SubwordStyle)
SMOOTHINGS: tuple[str, ...] = get_args(Smoothing)

DEFAULT_MAX_LENGTH = 1000
MOST_ITERATIONS = 1000
NO_ENCODER = "none"
"""The name of an encoder that turns a saved model's own encoder off."""


def options_from(kind: type[T], values: Mapping[str, Any]) -> T:
    """Build options from those `values` that name one of its fields and are not None."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: values[name] for name in names if values.get(name) is not None})


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """What makes a token. A model keeps these, and reads new text by them."""

    split: str = "unicode"
    tokenize: bool = False
    strip_punctuation: bool = False

    def __post_init__(self) -> None:
        check_choice("split", self.split, SPLITS)


@dataclass(frozen=True, kw_only=True)
class TextChoices:
    """What the user said of the `TextOptions`. None leaves a choice to the model or the default."""

    split: str | None = None
    tokenize: bool | None = None
    strip_punctuation: bool | None = None

    def __post_init__(self) -> None:
        self.over(TextOptions())

    def over(self, defaults: TextOptions) -> TextOptions:
        """Return `defaults` with these choices in place of their own."""
        chosen = {name: value for name, value in asdict(self).items() if value is not None}
        return replace(defaults, **chosen)


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How to find the sentence pairs in a file. None means that the content decides."""

    format: str | None = None
    encoding: str | None = None
    columns: Columns | None = None
    header: bool | None = None
    lenient: bool = False
    """fast_align's rule: the first separator parts the sides, and a line may have none."""
    skip_bad_lines: bool = False
    """Whether a line from a pipe that cannot be read becomes an empty pair, with a warning."""

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, INPUT_FORMATS)
        if self.columns is not None and (
            isinstance(self.columns, str | Set) or len(self.columns) != 2
        ):
            raise OptionError(
                "columns must name two columns in order: the source's and the target's"
            )
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise OptionError(f"unknown encoding {self.encoding!r}") from None


@dataclass(frozen=True, kw_only=True)
class LengthRules:
    """A pair with an empty side or one over `max_length` is skipped, or refused if `strict`."""

    max_length: int = DEFAULT_MAX_LENGTH
    strict: bool = False

    def __post_init__(self) -> None:
        check_count("max-length", self.max_length, 1)


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    """Everything that decides what a training learns. `fastalign1.train` explains each field."""

    model: str = "hmm"
    direction: str = "both"
    iterations: int | None = None
    tolerance: float | None = None
    sets: bool = False
    null: bool = True
    random_start: bool = False
    seed: int = 0
    sample: int | None = None
    lowercase: bool | None = None
    stem: Sequence[str | None] | None = None
    prefix: int | None = None
    min_count: int = 1
    drop_rare: bool = False
    max_length: int = DEFAULT_MAX_LENGTH
    tension: float = 4.0
    null_probability: float = 0.08
    alpha: float | None = None
    learn_tension: bool = True
    dictionary_weight: float = 1.0
    unify_spellings: bool = True
    """Whether folding case also unifies spellings. Files that lack this field were made without."""
    keep_empty: bool = False
    """The textbook's rule for Model 1: words opposite an empty line come from the null word."""
    like_fast_align: bool = False
    """Use fast_align's own start, tension arithmetic and way of counting iterations."""

    def __post_init__(self) -> None:
        check_choice("direction", self.direction, DIRECTIONS)
        if isinstance(self.lowercase, str):
            raise OptionError(f"lowercase must be True or False, not {self.lowercase!r}")
        fewest_iterations = 0 if self.like_fast_align else 1
        check_count("iterations", self.iterations, fewest_iterations, MOST_ITERATIONS)
        check_range("tolerance", self.tolerance, 0, 1)
        check_count("seed", self.seed, 0, 2**63)
        check_count("sample", self.sample, 1)
        check_count("prefix", self.prefix, 1)
        check_count("min-count", self.min_count, 0)
        check_count("max-length", self.max_length, 1)
        check_range("tension", self.tension, 0, 300)
        check_range("null-probability", self.null_probability, 0, 0.999)
        check_range("dictionary-weight", self.dictionary_weight, 0, 1e6)
        check_range("alpha", self.alpha, 0, 1e6)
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


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Where and with what means the work runs. `fastalign1.train` explains each field."""

    threads: int | None = None
    memory: str | float | None = None
    temp_dir: str | os.PathLike[str] | None = None
    checkpoint: str | os.PathLike[str] | None = None
    cluster: Any = None
    strict: bool = False
    verbose: bool = False
    progress: bool = False

    def __post_init__(self) -> None:
        check_count("threads", self.threads, 1)
        if self.memory is not None:
            parse_size(self.memory)


@dataclass(frozen=True, kw_only=True)
class EncoderOptions:
    """Which pretrained encoder helps to align. `fastalign1.train` explains each field."""

    encoder: str | os.PathLike[str] | None = None
    encoder_layer: int | None = None
    device: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.encoder, str | os.PathLike | None):
            raise OptionError("encoder must be a name, such as 'minilm', or the path of a folder")
        check_count("encoder-layer", self.encoder_layer, 1)


@dataclass(frozen=True, kw_only=True)
class LinkOptions:
    """How a model's two directions become links. `Aligner.align` explains each field."""

    symmetrize: str | None = None
    link_threshold: float | None = None
    link_identical: bool = False
    probabilities: bool = False
    whitespace_positions: bool = False
    likelihood_of: Direction | None = None
    """The direction whose log-probability is wanted. With None, any that is decoded will do."""

    def __post_init__(self) -> None:
        if self.symmetrize is not None:
            check_choice("symmetrize", self.symmetrize, SYMMETRIZATIONS)
        check_range("link-threshold", self.link_threshold, 0, 1)
        if self.link_threshold is not None and self.symmetrize not in (None, "posterior"):
            raise OptionError("a link threshold goes with the symmetrisation 'posterior' only")
