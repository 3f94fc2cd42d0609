"""Frozen settings, with every default and every range."""

import codecs
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, TypeVar

from fastalign1._base.direction import BOTH_DIRECTIONS, Direction
from fastalign1._base.errors import OptionError

T = TypeVar("T")

FORMATS = ("bars", "tabs", "csv", "jsonl", "tmx")
SPLITS = ("unicode", "ascii")
DIRECTIONS = ("both", "forward", "reverse")
HEURISTICS = (
    "forward",
    "reverse",
    "intersect",
    "union",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
)
SYMMETRIZATIONS = (*HEURISTICS, "posterior")
LINK_FORMATS = ("pharaoh", "probabilities", "words", "offsets", "jsonl", "parquet", "a3", "logprob")
SUBWORD_STYLES = ("sentencepiece", "bpe", "wordpiece")
SMOOTHINGS = ("kneser-ney", "add-one")
MOST_ITERATIONS = 1000
LEAST_MEMORY = 300e6


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of `choices`."""
    if value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_range(name: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Refuse a number outside low..high, and NaN; None passes."""
    if value is not None and not low <= value <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:.20g} and {high:,}"
        raise OptionError(f"{name} must be {allowed}, not {value}")


def check_count(name: str, value: int | None, low: int, high: float = math.inf) -> None:
    """Refuse anything but a whole number in low..high; None passes."""
    if value is not None and not isinstance(value, Integral):
        raise OptionError(f"{name} must be a whole number, not {value!r}")
    check_range(name, value, low, high)


def parse_size(size: str | float) -> int:
    """Return the bytes in a size such as 1.5G, 800MB or 2GiB."""
    if isinstance(size, str):
        found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", size.lower())
        if not found:
            raise OptionError(f"memory must be a size such as 4G or 800M, not {size!r}")
        size = float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " ")
    check_range("memory", size, 1, 1e18)
    return int(size)


def options_from(kind: type[T], values: Mapping[str, Any]) -> T:
    """Build settings from those `values` that name one of its fields and are not None."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{k: v for k, v in values.items() if k in names and v is not None})


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """What makes a token. A model keeps these, and reads new text by them."""

    split: str = "unicode"
    tokenize: bool = False
    strip_punctuation: bool = False

    def __post_init__(self) -> None:
        check_choice("split", self.split, SPLITS)


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How to find the sentence pairs in a file; None means 'tell from the content'."""

    format: str | None = None
    encoding: str | None = None
    columns: Sequence[str | int] | None = None
    header: bool | None = None
    keep_text: bool = False
    # fast_align's rule: the first separator parts the sides, and a line may have none.
    lenient: bool = False

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
        if self.columns is not None and (isinstance(self.columns, str) or len(self.columns) != 2):
            raise OptionError("columns must name two columns: the source's and the target's")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise OptionError(f"unknown encoding {self.encoding!r}") from None


@dataclass(frozen=True, kw_only=True)
class TrainOptions:
    """Everything that decides what a training run learns."""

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
    max_length: int = 1000
    tension: float = 4.0
    null_probability: float = 0.08
    alpha: float | None = None
    learn_tension: bool = True
    dictionary_weight: float = 1.0
    # The textbook's rule for Model 1: words opposite an empty line come from the null word.
    keep_empty: bool = False
    # fast_align's own start, tension arithmetic and count of iterations.
    like_fast_align: bool = False

    def __post_init__(self) -> None:
        check_choice("direction", self.direction, DIRECTIONS)
        check_count("iterations", self.iterations, 1 - self.like_fast_align, MOST_ITERATIONS)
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
    """Where and with what means a training runs."""

    threads: int | None = None
    memory: str | float | None = None
    temp_dir: str | os.PathLike[str] | None = None
    checkpoint: str | os.PathLike[str] | None = None
    cluster: Any = None
    verbose: bool = False

    def __post_init__(self) -> None:
        check_count("threads", self.threads, 1)
        if self.memory is not None:
            parse_size(self.memory)


@dataclass(frozen=True, kw_only=True)
class LinkOptions:
    """How a model's two directions become links."""

    symmetrize: str | None = None
    threshold: float | None = None
    link_identical: bool = False
    probabilities: bool = False

    def __post_init__(self) -> None:
        if self.symmetrize is not None:
            check_choice("symmetrize", self.symmetrize, SYMMETRIZATIONS)
        check_range("link-threshold", self.threshold, 0, 1)
        if self.threshold is not None and self.symmetrize not in (None, "posterior"):
            raise OptionError("a link threshold goes with the symmetrisation 'posterior' only")
