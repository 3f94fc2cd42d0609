"""Aligning with a trained HMM: from a batch's posteriors to links, scores and likelihoods."""

from dataclasses import dataclass, replace

import numpy as np

from fastalign1._base.arrays import F64, I64, Bool, offsets_of, run_sums
from fastalign1._base.direction import SOURCE, Direction
from fastalign1._base.threads import Span
from fastalign1._kernels.hmm.evidence import Agreement, weigh_links
from fastalign1._kernels.hmm.layout import Posteriors
from fastalign1._kernels.hmm.network import Examples
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.classifiers import Classifier, decide, described_candidates
from fastalign1._models.hmm.posteriors import BatchResult, CorpusPass
from fastalign1._models.hmm.space_marks import Unspaced, with_marks_counted
from fastalign1._models.interface import Decoded, DecodeRequest

_UNREACHABLE_THRESHOLD = 2.0


@dataclass(frozen=True)
class BlockDecoder:
    """A model that is ready for one block of a corpus. Pairs that are not `usable` get no links."""

    corpus_pass: CorpusPass
    classifier: Classifier
    sides: list[Unspaced]
    usable: Bool

    def _usable_rows(self, span: Span) -> I64:
        return span[0] + np.flatnonzero(self.usable[span[0] : span[1]])

    def _for_whole_span(self, links: Links, rows: I64, span: Span) -> Links:
        """Add the pairs that were passed over, and count the marks for spaces again."""
        link_counts = np.zeros(span[1] - span[0], np.int64)
        link_counts[rows - span[0]] = np.diff(links.offsets)
        return replace(with_marks_counted(links, rows, self.sides), offsets=offsets_of(link_counts))

    def decode(self, request: DecodeRequest, span: Span) -> Decoded:
        """Decode a range of pairs."""
        rows, has_network = self._usable_rows(span), self.classifier.network is not None
        result = self.corpus_pass.posteriors(
            rows, SOURCE, request.probabilities, keep_emissions=has_network
        )
        threshold = _UNREACHABLE_THRESHOLD if request.threshold is None else request.threshold
        links, marks = decide(self.classifier, self.corpus_pass, rows, result, threshold)
        candidates = Candidates(self._for_whole_span(links, rows, span), marks)
        if not request.probabilities:
            return Decoded(candidates, None, None, None)
        start, stop = span
        log_probabilities = np.full(stop - start, -np.inf)
        log_probabilities[rows - start] = self._log_probabilities(
            rows, result, request.directions[0]
        )
        agreement, support = np.zeros(stop - start), np.ones(stop - start)
        agreement[rows - start], support[rows - start] = self._agreement(rows, result.posteriors)
        return Decoded(candidates, log_probabilities, agreement, support)

    def candidates(self, span: Span) -> tuple[Links, Examples]:
        """Return every candidate link of a range of pairs, and what the network sees of each."""
        rows = self._usable_rows(span)
        result = self.corpus_pass.posteriors(rows, SOURCE, False, keep_emissions=True)
        links, examples = described_candidates(self.classifier, self.corpus_pass, rows, result)
        return self._for_whole_span(links, rows, span), examples

    def _agreement(self, rows: I64, posteriors: Posteriors) -> tuple[F64, F64]:
        """Return the share of each longer side that is linked, and how well that is supported."""
        sums, corpus_pass = Agreement(np.empty(len(rows)), np.empty(len(rows))), self.corpus_pass
        links = corpus_pass.buffer("links", len(posteriors.forward), np.uint32)
        weigh_links(corpus_pass.inputs, rows, posteriors, links, np.zeros(256, np.uint32), sums)
        longer = np.maximum(np.diff(posteriors.source_offsets), np.diff(posteriors.target_offsets))
        support = np.divide(sums.supported, sums.plain, np.ones(len(rows)), where=sums.plain > 0)
        return np.minimum(sums.plain / longer, 1), support

    def _log_probabilities(self, rows: I64, result: BatchResult, direction: Direction) -> F64:
        """Return ln p(emitted | given), by undoing the division of each weight by p(its word)."""
        posteriors, side = result.posteriors, direction.emitted_side
        offsets = (posteriors.source_offsets, posteriors.target_offsets)[side]
        rarities = self.corpus_pass.token_rarities(side, rows).astype(np.float64)
        logs = np.log(rarities * (1 + self.corpus_pass.inputs.smoothing.null_odds))
        return np.asarray(np.minimum(result.likelihoods[direction] - run_sums(logs, offsets), 0))
