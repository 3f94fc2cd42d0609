"""Aligning with a trained HMM: from a batch's posteriors to links, scores and likelihoods."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, Bool, offsets_of, run_sums
from fastalign1._base.direction import SIDE_NAMES, SOURCE, TARGET, Direction
from fastalign1._base.threads import Span
from fastalign1._kernels.exp_log import logarithms
from fastalign1._kernels.hmm import logistic_classifier
from fastalign1._kernels.hmm.candidates import (
    SURE_PROBABILITY,
    CandidateJob,
    CandidateRule,
    Decisions,
    mark_best_links,
    write_candidates,
)
from fastalign1._kernels.hmm.layout import LANES
from fastalign1._kernels.hmm.link_classifier import (
    HIDDEN,
    LINKS_AT_ONCE,
    ExampleJob,
    Examples,
    JudgingJob,
    Network,
    describe_links,
    judge_by_network,
)
from fastalign1._kernels.hmm.link_features import (
    GATE_SIZE,
    GATE_TERMS,
    INPUTS,
    OUTLINE,
    Described,
    DescribedSide,
    outline_tokens,
)
from fastalign1._kernels.hmm.soft_counts import (
    Agreement,
    EvidenceJob,
    ListingJob,
    SoftLinkRule,
    list_soft_links,
    weigh_links,
)
from fastalign1._kernels.hmm.summary import Summary, TokenTotals, summarise
from fastalign1._kernels.stages import BoundStage
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.link_network import ungated
from fastalign1._models.hmm.posteriors import Batch, CorpusPass, bytes_per_thread
from fastalign1._models.hmm.word_features import Unspaced, with_marks_counted
from fastalign1._models.interface import Decoded, DecodeRequest


class Classifier(NamedTuple):
    """All that a model adds to the posteriors to decide its links."""

    network: Network | None
    """None stands for the logistic classifier of models in format version 1."""
    habits: tuple[F32, F32]
    """What `word_habits` gives for the source and for the target."""


def _room_for_examples(count: int) -> Examples:
    return Examples(np.zeros((count, INPUTS), np.float32), np.zeros((count, 2), np.int32))


class LinkStages:
    """The last stages of a batch, which write its candidates to `out`, and judge them."""

    def __init__(self, classifier: Classifier, batch: Batch) -> None:
        self._classifier, self._batch = classifier, batch
        self.out = Decisions(
            offsets=np.zeros(len(batch.order) + 1, np.int64),
            positions=batch.room_for_links("positions", np.int32, items_per_link=2).reshape(-1, 2),
            marks=batch.room_for_links("marks", np.uint8),
            probabilities=batch.room_for_links("probabilities", np.float32),
        )
        source, target = self._side(SOURCE), self._side(TARGET)
        network = classifier.network
        self._described = Described(
            summary=Summary(batch.lattices, batch.matrix("means"), source.totals, target.totals),
            source=source,
            target=target,
            gate=np.zeros(GATE_SIZE, np.float32) if network is None else network.gate,
            coarsest_level=len(batch.inputs.smoothing.back_off) - 1,
            scratch=batch.buffer("outline", OUTLINE * LANES),
        )

    def _side(self, side: int) -> DescribedSide:
        batch, name = self._batch, SIDE_NAMES[side]
        return DescribedSide(
            lattice=(batch.lattices.source, batch.lattices.target)[side],
            totals=TokenTotals(*batch.rows(f"{name} totals", len(TokenTotals._fields))),
            habits=self._classifier.habits[side],
            outlines=batch.rows(f"{name} outlines", OUTLINE).ravel(),
            gate_weights=batch.rows(f"{name} gate weights", GATE_TERMS).ravel(),
        )

    def listing(self, marks_best: bool = False) -> list[BoundStage]:
        """Return the stages that write the candidates, and their marks if those are wanted.

        The logistic classifier of an old model judges them at once.
        """
        described, is_logistic = self._described, self._classifier.network is None
        rule = logistic_classifier.RULE if is_logistic else CandidateRule()
        job = CandidateJob(described, rule, self._batch.cell_lists(), self.out)
        return [
            summarise(described.summary),
            outline_tokens(described),
            *([logistic_classifier.prepare_for_logistic(described.summary)] if is_logistic else []),
            write_candidates(job),
            *([mark_best_links(job)] if marks_best else []),
            *([logistic_classifier.judge_by_logistic(job)] if is_logistic else []),
        ]

    def judging(self, skips_sure_links: bool) -> list[BoundStage]:
        """Return the further stages that write the network's probabilities."""
        if self._classifier.network is None:
            return []
        job = JudgingJob(
            described=self._described,
            network=self._classifier.network,
            candidates=self.out,
            skips_sure_links=skips_sure_links,
            waiting=_room_for_examples(LINKS_AT_ONCE),
            waiting_links=np.zeros(LINKS_AT_ONCE, np.int64),
            sums=self._batch.buffer("sums", LINKS_AT_ONCE * HIDDEN),
        )
        return [judge_by_network(job)]

    def describing(self) -> tuple[BoundStage, Examples]:
        """Return a stage that describes the candidates, and its output. `listing` must have run."""
        job = ExampleJob(self._described, self.out, _room_for_examples(self.out.offsets[-1]))
        return describe_links(job), job.out

    def candidates(self) -> tuple[Candidates, I64]:
        """Return what the stages have written, in the order of the rows, and where it stood."""
        out = self.out
        offsets, places = self._batch.in_order_of_rows(out.offsets)
        links = Links(offsets, out.positions.take(places, 0), out.probabilities.take(places))
        return Candidates(links, out.marks.take(places)), places


_COUNTED_FOR_SCORES = SoftLinkRule(geometric_mean=False, least_count=0.004)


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

    @property
    def thread_bytes(self) -> float:
        """The memory that one thread needs, less what it borrows from the tables' allowance."""
        return bytes_per_thread(*(side.lengths * self.usable for side, _ in self.sides))

    def for_whole_span(self, links: Links, rows: I64, span: Span) -> Links:
        """Add the pairs that were passed over, and count the tokens that stand for spaces again."""
        link_counts = np.zeros(span[1] - span[0], np.int64)
        link_counts[rows - span[0]] = np.diff(links.offsets)
        return replace(with_marks_counted(links, rows, self.sides), offsets=offsets_of(link_counts))

    def decode(self, request: DecodeRequest, span: Span) -> Decoded:
        """Decode a range of pairs."""
        rows = self.usable_rows(span)
        batch = Batch(self.corpus_pass, rows)
        classifier = self.classifier
        if request.threshold is None and classifier.network:
            # A token's best link may be one that the gate would drop.
            classifier = classifier._replace(network=ungated(classifier.network))
        link_stages = LinkStages(classifier, batch)
        stages = [*batch.emission_stages(), *batch.posterior_stages(request.pair_scores)]
        link_sums = Agreement(np.empty(len(rows)), np.empty(len(rows)))
        if request.pair_scores:
            listing = ListingJob(batch.lattices, _COUNTED_FOR_SCORES, batch.cell_lists())
            stages += [
                list_soft_links(listing),
                weigh_links(EvidenceJob(listing, batch.inputs, link_sums)),
            ]
        stages += link_stages.listing(marks_best=request.threshold is None)
        if request.probabilities:
            stages += link_stages.judging(skips_sure_links=False)
        elif request.threshold is not None:
            stages += link_stages.judging(skips_sure_links=request.threshold <= SURE_PROBABILITY)
        batch.run(stages)
        (links, marks), _ = link_stages.candidates()
        candidates = Candidates(self.for_whole_span(links, rows, span), marks)
        if not request.pair_scores:
            return Decoded(candidates, None, None, None)
        link_sums = Agreement(*(sums[batch.places] for sums in link_sums))
        start, stop = span
        log_probabilities = np.full(stop - start, -np.inf)
        log_probabilities[rows - start] = _log_probabilities(batch, rows, request.directions[0])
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
        link_stages = LinkStages(self.classifier, batch)
        stages = [*batch.emission_stages(), *batch.posterior_stages(), *link_stages.listing()]
        # The first run only finds out how much room the second needs.
        batch.run(stages)
        describing, examples = link_stages.describing()
        batch.run([*stages, describing])
        (links, _), places = link_stages.candidates()
        return self.for_whole_span(links, rows, span), Examples._make(of[places] for of in examples)


def _log_probabilities(batch: Batch, rows: I64, direction: Direction) -> F64:
    """Return ln p(emitted | given), by undoing the division of each weight by p(its word)."""
    side = direction.emitted_side
    rarities = batch.corpus_pass.token_rarities(side, rows).astype(np.float64)
    logs = logarithms(rarities * (1 + batch.inputs.smoothing.null_odds))
    of_words = run_sums(logs, offsets_of(batch.lengths[side]))
    return np.asarray(np.minimum(batch.likelihoods[direction, batch.places] - of_words, 0))
