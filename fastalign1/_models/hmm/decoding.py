"""Aligning with a trained HMM: from a batch's posteriors to links, scores and likelihoods."""

from dataclasses import dataclass, replace

import numpy as np

from fastalign1._base.arrays import F64, I64, Bool, offsets_of, run_sums
from fastalign1._base.direction import Direction
from fastalign1._base.threads import Span
from fastalign1._kernels.exp_log import logarithms
from fastalign1._kernels.hmm.evidence import Agreement, EvidenceJob, weigh_links
from fastalign1._kernels.hmm.network import Examples
from fastalign1._kernels.hmm.soft_counts import SoftLinkRule
from fastalign1._kernels.stages import BoundStage, run_stages
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.classifiers import Classifier, LinkStages
from fastalign1._models.hmm.posteriors import Batch, CorpusPass
from fastalign1._models.hmm.space_marks import Unspaced, with_marks_counted
from fastalign1._models.interface import Decoded, DecodeRequest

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
