"""Aligning with a trained HMM: from a batch's posteriors to links, scores and likelihoods."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Bool, offsets_of, run_sums
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET, Direction
from fastalign1._base.threads import Span
from fastalign1._kernels.exp_log import logarithms
from fastalign1._kernels.hmm import logistic_classifier
from fastalign1._kernels.hmm.layout import Decisions
from fastalign1._kernels.hmm.link_classifier import (
    CELLS_AT_ONCE,
    HIDDEN,
    INPUTS,
    DecisionJob,
    ExampleJob,
    Examples,
    Network,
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
from fastalign1._kernels.hmm.soft_counts import Agreement, EvidenceJob, SoftLinkRule, weigh_links
from fastalign1._kernels.stages import BoundStage, run_stages
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.posteriors import Batch, CorpusPass
from fastalign1._models.hmm.word_features import Unspaced, with_marks_counted
from fastalign1._models.interface import Decoded, DecodeRequest


class Classifier(NamedTuple):
    """All that a model adds to the posteriors to decide its links."""

    network: Network | None
    """None stands for the logistic classifier of models in format version 1."""
    habits: tuple[F32, F32]
    """What `word_habits` gives for the source and for the target."""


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


_COUNTED_FOR_SCORES = SoftLinkRule(geometric_mean=False, least_count=0.004)
_UNREACHABLE_THRESHOLD = 2.0
"""This stands for no threshold, where only each token's best link is wanted."""


@dataclass(frozen=True)
class BlockDecoder:
    """A model that is ready for one block of a corpus. Pairs that are not `usable` get no links."""

    corpus_pass: CorpusPass
    classifier: Classifier
    sides: list[Unspaced]
    usable: Bool

    def usable_rows(self, span: Span) -> I64:
        """Return the rows in a range that can have links."""
        return span[0] + np.flatnonzero(self.usable[span[0] : span[1]])

    def for_whole_span(self, links: Links, rows: I64, span: Span) -> Links:
        """Add the pairs that were passed over, and count the marks for spaces again."""
        link_counts = np.zeros(span[1] - span[0], np.int64)
        link_counts[rows - span[0]] = np.diff(links.offsets)
        return replace(with_marks_counted(links, rows, self.sides), offsets=offsets_of(link_counts))

    def decode(self, request: DecodeRequest, span: Span) -> Decoded:
        """Decode a range of pairs."""
        rows = self.usable_rows(span)
        batch = Batch(self.corpus_pass, rows)
        threshold = _UNREACHABLE_THRESHOLD if request.threshold is None else request.threshold
        link_stages = LinkStages(self.classifier, batch, threshold)
        stages = [batch.emission_stage(), *batch.posterior_stages(request.probabilities)]
        link_sums = Agreement(np.empty(len(rows)), np.empty(len(rows)))
        if request.probabilities:
            stages.append(_evidence_stage(batch, link_sums))
        run_stages([*stages, *link_stages.stages], len(rows))
        links, marks = link_stages.candidates()
        candidates = Candidates(self.for_whole_span(links, rows, span), marks)
        if not request.probabilities:
            return Decoded(candidates, None, None, None)
        start, stop = span
        log_probabilities = np.full(stop - start, -np.inf)
        log_probabilities[rows - start] = _log_probabilities(batch, request.directions[0])
        agreement, support = np.zeros(stop - start), np.ones(stop - start)
        agreement[rows - start] = np.minimum(link_sums.plain / np.maximum(*batch.lengths), 1)
        has_links = link_sums.plain > 0
        support[rows[has_links] - start] = (
            link_sums.supported[has_links] / link_sums.plain[has_links]
        )
        return Decoded(candidates, log_probabilities, agreement, support)

    def candidates(self, span: Span) -> tuple[Links, Examples]:
        """Return every candidate link of a range of pairs, and what the network sees of each."""
        rows = self.usable_rows(span)
        batch = Batch(self.corpus_pass, rows)
        link_stages = LinkStages(self.classifier, batch, threshold=0.0)
        stages = [batch.emission_stage(), *batch.posterior_stages(), *link_stages.stages]
        # The first run only finds out how much room the second needs.
        run_stages(stages, len(rows))
        describing, examples = link_stages.example_stage()
        run_stages([*stages, describing], len(rows))
        return self.for_whole_span(link_stages.candidates().links, rows, span), examples


def _evidence_stage(batch: Batch, out: Agreement) -> BoundStage:
    job = EvidenceJob(
        inputs=batch.inputs,
        rows=batch.rows,
        posteriors=batch.posteriors,
        rule=_COUNTED_FOR_SCORES,
        links=batch.matrix("soft links", np.uint32),
        letter_positions=np.zeros(256, np.uint32),
        out=out,
    )
    return weigh_links(job)


def _log_probabilities(batch: Batch, direction: Direction) -> F64:
    """Return ln p(emitted | given), by undoing the division of each weight by p(its word)."""
    side = direction.emitted_side
    rarities = batch.corpus_pass.token_rarities(side, batch.rows).astype(np.float64)
    logs = logarithms(rarities * (1 + batch.inputs.smoothing.null_odds))
    of_words = run_sums(logs, offsets_of(batch.lengths[side]))
    return np.asarray(np.minimum(batch.likelihoods[direction] - of_words, 0))
