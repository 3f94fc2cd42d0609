"""What the pipeline asks of every model, and what it hands a model in return.

A model is trained from a `TrainingTask` or loaded from a `StoredModel`. After that it only answers
questions, and nothing changes it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from fastalign1._base.arrays import F64, I32, I64, Array
from fastalign1._base.direction import Direction
from fastalign1._base.runner import Handle, Runner
from fastalign1._base.threads import Span
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.em import Trainer
from fastalign1._models.translation_table import ChecksumVerifier, TranslationTable


class DecodeRequest(NamedTuple):
    """What a caller wants from decoding, so that the model can skip the rest."""

    directions: tuple[Direction, ...]
    probabilities: bool
    """Whether link probabilities, log-probabilities of pairs and scores are wanted."""
    threshold: float | None
    """Links of this probability or more are wanted even if they are no token's best link.

    With None, only each token's best link is wanted.
    """


class Decoded(NamedTuple):
    """What a model says of some pairs. The arrays may be None unless probabilities were wanted."""

    candidates: Candidates
    likelihoods: F64 | None
    """ln p(target | source) for each pair, or ln p(source | target) if only the reverse ran."""
    agreement: F64 | None
    """The share of each pair's longer side that both directions link alike."""
    support: F64 | None
    """How far other pairs bear those links out, from 0 to 1. A model that cannot tell gives 1."""


class Decoder(NamedTuple):
    """A model that is ready to decode one block of a corpus."""

    spans: list[Span]
    """Consecutive ranges of the block's pairs, each a good amount of work for one thread."""
    decode: Callable[[Span], Decoded]
    """Decodes one of those ranges. Several threads may call it at once."""
    thread_bytes: float = 0.0
    """The memory that each of those threads takes."""
    has_own_threads: bool = False
    """If so, `decode` shares each range out among threads itself, and takes one at a time."""


class PairDecoder(Protocol):
    """A model that is ready to align single pairs quickly, on one thread at a time."""

    longest: int
    """The most tokens that a sentence may have."""

    def add_words(self, side: Side, side_index: int) -> int:
        """Take in the words of `side`, and return the number that the first of them gets."""

    def links(self, source: list[int], target: list[int]) -> Links:
        """Return the default links of one pair of such numbers, with their probabilities."""


class Model(Protocol):
    """A trained model."""

    @property
    def lexicon(self) -> Lexicon:
        """The words that the model knows, and the options that it was trained with."""

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The directions that were trained."""

    @property
    def link_threshold(self) -> float:
        """The probability from which the symmetrisation 'posterior' keeps a link by default."""

    def decoder(self, block: Corpus, request: DecodeRequest, threads: int) -> Decoder:
        """Do the work that all pairs of a block share, such as looking up its words."""

    def table(self, direction: Direction) -> TranslationTable:
        """Return one direction's translation table."""

    def translations(self, word: int, direction: Direction) -> tuple[Array, F64, float]:
        """Return the ids of the words that one given word emits, their counts, and its total."""

    def with_lexicon(self, lexicon: Lexicon) -> "Model":
        """Return the same model under a lexicon that has the same words but other options."""

    def pruned(self, least: float) -> "Model":
        """Return the model without the translations that are less probable than `least`."""

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""

    def constants(self) -> dict[str, Any]:
        """Return, as JSON values, every constant that decides the links and might be retuned."""


@dataclass(frozen=True)
class FitReport:
    """What came of fitting a model to gold links. Error rates are fractions from 0 to 1.

    Attributes:
        pairs: The number of gold pairs that were used.
        aer_before: The alignment error rate on those pairs without any fitting. An earlier fit of
            the model is dropped first.
        aer_after: That of the fitted model, by cross-validation: each pair is judged by a fit that
            saw neither it nor a repeat of it.
        adopted: Whether fitting helped. If not, the model is left unfitted.
        link_threshold: The probability from which the resulting model keeps a link by default.

    Example:
        >>> corpus = read_corpus("small.en", "small.fr")
        >>> aligner.fit(corpus, read_gold("small.gold")).fit_report.pairs
        30
    """

    pairs: int
    aer_before: float
    aer_after: float
    adopted: bool
    link_threshold: float


class Fitted(NamedTuple):
    """A model after it was offered some gold links."""

    model: Model
    report: FitReport


class StoredTable(NamedTuple):
    """A sparse table in a model file. Row r is the entries from rows[r] up to rows[r + 1]."""

    rows: I64
    columns: I32
    values: Array
    verify: ChecksumVerifier
    """Must be called on a range of entries before they are used."""


class StoredModel(Protocol):
    """An open model file. Each method raises ValueError or KeyError if the file is damaged."""

    @property
    def constants(self) -> Mapping[str, Any] | None:
        """What `Model.constants` returned, or None in a file of format version 1."""

    def array(self, name: str, dtype: Any, shape: tuple[int, ...] | None = None) -> Array:
        """Return an array that `Model.arrays` yielded, which must have this type and shape."""

    def table(self, prefix: str, dtype: Any, row_count: int, column_count: int) -> StoredTable:
        """Return the arrays named `prefix` plus 'rows', 'columns' and 'values'."""


class TrainingTask(NamedTuple):
    """A corpus that is ready to be trained on."""

    runner: Runner
    shards: list[Handle]
    """Consecutive parts of the corpus. A trainer copies this list, and the caller empties it."""
    shard_lengths: list[int]
    """The number of pairs in each shard."""
    lexicon: Lexicon
    length_histogram: I64
    """A row (source length, target length, number of pairs) for the pairs that are trained on."""
    dictionary: Corpus | None
    start: Model | None
    track_likelihood: bool


class Training(NamedTuple):
    """A model's answer to a `TrainingTask`."""

    trainers: Sequence[Trainer]
    """`em.run_em` runs these, one after the other."""
    model: Callable[[], Model]
    """Returns the model, once the trainers have finished."""
    prior_checksums: Sequence[int] = ()
    """Numbers that change with the dictionary and the start model, to match checkpoints."""
    spare_shards: Sequence[Handle] = ()
    """The shards, for as long as a trainer may raise TooLargeError that smaller ones avoid."""
