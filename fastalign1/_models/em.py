"""The one EM loop, and what it asks of a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from fastalign1._base.arrays import Array
from fastalign1._base.log import Progress, log


class Step(NamedTuple):
    """What an iteration measured, if it was asked to."""

    likelihood: float | None = None
    change: float | None = None


class Trainer(Protocol):
    """A model in training."""

    name: str
    done: int
    total: int
    """The number of iterations to run; it drops to `done` on convergence."""

    def step(self) -> Step:
        """Run one iteration."""

    def state(self) -> Iterator[tuple[str, Array]]:
        """Yield all that has been learned, as named arrays."""

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from what `state` gave."""

    def finish(self) -> None:
        """Let go of what only training needs."""


def run_em(trainers: Sequence[Trainer], progress: Progress, after_step: Callable[[], None]) -> None:
    """Run each trainer to its end, in turn."""
    for trainer in trainers:
        while trainer.done < trainer.total:
            progress.report(trainer.name, trainer.done, trainer.total)
            likelihood, change = trainer.step()
            if likelihood is not None:
                message = (
                    f"{trainer.name}, iteration {trainer.done}: log-likelihood {likelihood:.6f}"
                )
                message += "" if change is None else f", largest change {change:.6g}"
                log.info(message, extra={"iteration": (trainer.done, likelihood, change)})
            after_step()
        progress.report(trainer.name, trainer.total, trainer.total)
        trainer.finish()
