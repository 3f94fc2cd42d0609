"""The stages by which a model's link classifier turns the posteriors of a batch into links."""

import math
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET, Direction
from fastalign1._kernels.hmm import logistic_classifier
from fastalign1._kernels.hmm.layout import Decisions
from fastalign1._kernels.hmm.link_classifier import (
    CELLS_AT_ONCE,
    DecisionJob,
    ExampleJob,
    TokenJob,
    add_up_tokens,
    decide_links,
    describe_links,
    summarise,
)
from fastalign1._kernels.hmm.link_features import (
    CELL_INPUTS,
    TOKEN_INPUTS,
    DescribedPair,
    PairSide,
    TokenTotals,
    means_size,
)
from fastalign1._kernels.hmm.network import HIDDEN, INPUTS, Examples, Network
from fastalign1._kernels.stages import BoundStage
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.posteriors import Batch


class Classifier(NamedTuple):
    """All that a model adds to the posteriors to decide its links."""

    network: Network | None
    """None stands for the logistic classifier of models in format version 1."""
    habits: tuple[F32, F32]
    """What `jumps.word_habits` gives for the source and for the target."""


class LinkStages:
    """The last stages of a batch, which write its links."""

    def __init__(self, classifier: Classifier, batch: Batch, threshold: float) -> None:
        """Prepare to write at least the links that reach `threshold` or are a token's best."""
        self._classifier, self._batch = classifier, batch
        most_links = batch.cell_count + 1
        self.out = Decisions(
            offsets=np.zeros(len(batch.rows) + 1, np.int64),
            positions=batch.buffer("positions", 2 * most_links, np.int32).reshape(-1, 2),
            marks=batch.buffer("marks", most_links, np.uint8),
            probabilities=batch.buffer("probabilities", most_links),
        )
        if classifier.network is None:
            self.stages = [self._logistic_stage(threshold)]
        else:
            means = batch.buffer("means", means_size(*batch.longest))
            self._pair = DescribedPair(
                batch.posteriors, self._side(SOURCE), self._side(TARGET), means
            )
            self.stages = self._network_stages(classifier.network, threshold)

    def _logistic_stage(self, threshold: float) -> BoundStage:
        batch = self._batch
        work = batch.buffer("means", logistic_classifier.workspace_size(*batch.longest))
        job = logistic_classifier.LogisticJob(
            batch.inputs, batch.rows, batch.posteriors, float(threshold), work, self.out
        )
        return logistic_classifier.decide_by_logistic(job)

    def _side(self, side: int) -> PairSide:
        batch, name = self._batch, SIDE_NAMES[side]
        return PairSide(
            known=(batch.inputs.source, batch.inputs.target)[side],
            habits=self._classifier.habits[side],
            lattice=batch.lattices[Direction.FORWARD if side == TARGET else Direction.REVERSE],
            totals=TokenTotals(*(batch.row(f"{name} {field}") for field in TokenTotals._fields)),
            inputs=batch.row(f"{name} inputs", per_token=TOKEN_INPUTS),
        )

    def _network_stages(self, network: Network, threshold: float) -> list[BoundStage]:
        batch, pair = self._batch, self._pair
        sums = [batch.row(f"{name} sums", per_token=HIDDEN) for name in SIDE_NAMES]
        decisions = DecisionJob(
            pair=pair,
            network=network,
            source_sums=sums[SOURCE],
            target_sums=sums[TARGET],
            least_log_odds=_least_log_odds(threshold),
            cell_inputs=batch.buffer("cell inputs", CELLS_AT_ONCE * CELL_INPUTS),
            cell_sums=batch.buffer("cell sums", CELLS_AT_ONCE * HIDDEN),
            out=self.out,
        )
        return [
            summarise(pair),
            add_up_tokens(TokenJob(batch.rows, pair.source, SOURCE, network, sums[SOURCE])),
            add_up_tokens(TokenJob(batch.rows, pair.target, TARGET, network, sums[TARGET])),
            decide_links(decisions),
        ]

    def candidates(self) -> Candidates:
        """Return a copy of what the stages have written."""
        out, size = self.out, self.out.offsets[-1]
        links = Links(out.offsets, out.positions[:size].copy(), out.probabilities[:size].copy())
        return Candidates(links, out.marks[:size].copy())

    def example_stage(self) -> tuple[BoundStage, Examples]:
        """Return a further stage that describes the links, and its output. Call it after a run."""
        size = self.out.offsets[-1]
        examples = Examples(np.empty((size, INPUTS), np.float32), np.empty((size, 2), np.int32))
        job = ExampleJob(self._batch.rows, self._pair, self.out, examples)
        return describe_links(job), examples


def _least_log_odds(threshold: float) -> float:
    """Return log-odds that every link of this probability has, with a margin for rounding."""
    capped = min(threshold, 0.999)
    return math.log(capped / (1 - capped)) - 0.01 if threshold else -math.inf
