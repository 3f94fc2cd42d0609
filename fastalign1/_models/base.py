"""What every trained model offers."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from .._arrays import F64, Array
from .._corpus import Corpus
from .._symmetrize import Candidates
from .._table import Table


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


class Model(Protocol):
    """A trained model."""

    @property
    def directions(self) -> tuple[bool, ...]:
        """Whether each direction that it has is the reverse one."""

    def decode(self, corpus: Corpus, needs: Needs, threads: int) -> Iterator[Decoded]:
        """Yield results for consecutive runs of the pairs."""

    def table(self, reverse: bool) -> Table:
        """Return one direction's translation table."""

    def pruned(self, least: float) -> "Model":
        """Return the model without the translations that are less probable than `least`."""

    def arrays(self) -> Iterator[tuple[str, Array]]:
        """Yield the named arrays that a model file holds."""
