"""What every trained model offers."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

from fastalign1._base.arrays import F64, Array
from fastalign1._base.threads import Span
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Lexicon
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.translation_table import Table

R = TypeVar("R")


class Needs(NamedTuple):
    """What a caller wants from decoding, so that the rest can be skipped."""

    directions: tuple[bool, ...]
    """Whether each is the reverse one."""
    probabilities: bool
    threshold: float
    """Links below this probability matter only if they are some token's best."""


class Decoded(NamedTuple):
    """What a model says of some pairs. The arrays may be None unless probabilities are needed."""

    candidates: Candidates
    likelihoods: F64 | None
    """ln p(target | source) for each pair, or of the source if only the reverse is needed."""
    scores: F64 | None


Finish = Callable[[Span, Decoded], R]
"""Makes something of a run of pairs, on the thread that decoded it."""


class Model(Protocol):
    """A trained model."""

    @property
    def directions(self) -> tuple[bool, ...]:
        """Whether each direction that it has is the reverse one."""

    def decode(self, corpus: Corpus, needs: Needs, threads: int, finish: Finish[R]) -> Iterator[R]:
        """Yield finished results for consecutive runs of the pairs."""

    def table(self, reverse: bool) -> Table:
        """Return one direction's translation table."""

    def translations(self, word: int, reverse: bool) -> tuple[Array, F64, float]:
        """Return the words that one word emits, their counts, and its total."""

    def with_lexicon(self, lexicon: Lexicon) -> "Model":
        """Return the model with the same words under other options."""

    def pruned(self, least: float) -> "Model":
        """Return the model without the translations that are less probable than `least`."""

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
