"""What the pipeline asks of every model, and what it hands a model in return.

A model is trained from a `TrainingTask` or loaded from a `StoredModel`. After that it only answers
questions, and nothing changes it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from fastalign1._base.arrays import F32, F64, I32, I64, Array, Bool
from fastalign1._base.direction import Direction
from fastalign1._base.options import PathLike, TextOptions
from fastalign1._base.runner import Handle, Runner
from fastalign1._base.threads import Span, in_order
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._corpus.side import Side
from fastalign1._links.evaluate import Gold
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.em import Trainer
from fastalign1._models.translation_table import ChecksumVerifier, TranslationTable

Learned = TypeVar("Learned")


class DecodeRequest(NamedTuple):
    """What a caller wants from decoding, so that the model can skip the rest."""

    directions: tuple[Direction, ...]
    probabilities: bool
    """Whether the probabilities of links are wanted."""
    threshold: float | None
    """Links of this probability or more are wanted, and they need no marks.

    With None, only each token's best link is wanted, marked with its directions.
    """
    pair_scores: bool = False
    """Whether, beside those probabilities, all else that `Decoded` holds is wanted."""


class Decoded(NamedTuple):
    """What a model says of some pairs. The arrays may be None unless `pair_scores` were wanted.

    The IBM models give likelihoods whenever they give probabilities.
    """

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

    @property
    def default_symmetrization(self) -> str:
        """How the directions are joined unless the user says."""

    @property
    def encoder_name(self) -> str | None:
        """The pretrained encoder that helps the model, if one does."""

    def without_encoder(self) -> "Model":
        """Return the model that is left without any encoder, which may be this one."""

    def pair_decoder(self) -> PairDecoder | None:
        """Return a quicker way to align single pairs, if the model has one."""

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


class Lesson(NamedTuple, Generic[Learned]):
    """How a model's classifier learns from some gold pairs. `fitting` does all the rest."""

    candidates: Links
    """The links that the classifier judges in those pairs."""
    learn: Callable[[Bool, float], Learned]
    """Learns from the marked pairs. Its usual number of steps is multiplied by the float."""
    judge: Callable[[Learned, Bool], F32]
    """Returns the probability of each candidate of the marked pairs."""
    adopt: Callable[[Learned, float], Model]
    """Returns the model with what was learned, and with a link threshold."""
    fold_count: int
    run_tasks: Callable[[Callable[[Bool], Learned], list[Bool], int], Iterable[Learned]] = in_order
    """Learns several times over, on so many threads."""


class FittableModel(Model, Protocol):
    """A model that can learn a style of linking. The option `fit` names those that can."""

    def without_fit(self) -> "FittableModel":
        """Return the model with its default classifier, or itself if it was never fitted."""

    def lesson(self, corpus: Corpus, gold: Gold, threads: int) -> Lesson[Any]:
        """Find and label the candidate links of these pairs."""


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
    least_probability: float
    """The model may lack the translations that are less likely than this."""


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


@dataclass(frozen=True, eq=False, repr=False)
class AlignerState:
    """A model and all that goes with it. The public `Aligner` adds only methods to this."""

    trained_model: Model
    text_options: TextOptions
    """How the training text was split into tokens."""
    extras: Mapping[str, Array] = field(default_factory=dict)
    """Arrays that are stored with the model and mean nothing to it, such as language models."""
    library_versions: Mapping[str, str] | None = None
    """For a loaded model, the versions of the libraries that prepared its words in training."""
    training_files: Sequence[PathLike] = ()
    """The files that the model learned from in this process."""
    model_files: Sequence[PathLike] = ()
    """The file that the model was loaded from, which only saving it may overwrite."""
    fit_report: FitReport | None = None
    """What came of fitting, for an aligner that `fit` or `train(fit=...)` has just returned."""

    @property
    def lexicon(self) -> Lexicon:
        """The model's words and training options, for the package's own use."""
        return self.trained_model.lexicon

    @property
    def input_paths(self) -> Sequence[PathLike]:
        """The files that the model came from, which no output may overwrite."""
        return [*self.training_files, *self.model_files]
