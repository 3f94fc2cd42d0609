"""Aligning with an encoder: from a block's tokens to links and their probabilities."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from fastalign1._base.arrays import F32, F64, I64, U8, offsets_of, run_indices
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.threads import Span, spans
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.side import Side
from fastalign1._encoder.candidates import (
    CellGrid,
    CellValues,
    Passes,
    Views,
    candidate_cells,
    cell_values,
    describe,
)
from fastalign1._encoder.classifier import probabilities_of
from fastalign1._encoder.files import EncoderParameters
from fastalign1._encoder.model import Weights
from fastalign1._encoder.transformer import EncodedSentence, Encoder, Tokens, joined_side, run_tasks
from fastalign1._kernels.links import FORWARD, REVERSE
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import Candidates
from fastalign1._models.hmm.jumps import learned_jumps, no_jumps
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.posteriors import CorpusPass
from fastalign1._models.interface import Decoded, DecodeRequest

Result = TypeVar("Result")
_TOKENS_PER_SPAN = 64_000
"""The tokens that are encoded together. With fewer, too few sentences would be equally long."""
_CELLS_PER_BATCH = 30_000
_CHANCE_COSINE, _CONVINCING_COSINE = 0.25, 0.55
"""Between these cosines, a link goes from saying nothing for a pair's score to counting in full."""


class DescribedLinks(NamedTuple):
    """The candidate links of some pairs, with all that is known of them."""

    grid: CellGrid
    values: CellValues
    cells: I64
    views: Views

    def links(self, probabilities: F32 | None = None) -> Links:
        """Return the candidates as links."""
        positions = np.column_stack([of_side[self.cells] for of_side in self.grid.positions])
        offsets = np.searchsorted(self.cells, self.grid.first_cells)
        return Links(offsets, positions.astype(np.int32), probabilities)


class _Judged(NamedTuple):
    """What the classifier made of a batch."""

    candidates: Candidates
    agreement: F64
    support: F64


def _sentences(side: Side, rows: I64) -> list[Tokens]:
    lengths = side.offsets[rows + 1] - side.offsets[rows]
    tokens = side.tokens[run_indices(side.offsets[rows], lengths)]
    words = iter(side.vocabulary.lines.take(tokens.astype(np.int64)).strings())
    return [tuple(islice(words, length)) for length in lengths.tolist()]


def _token_kinds(sentences: list[Tokens]) -> F32:
    """Tell for each token whether it is punctuation, and whether it has a digit."""
    kinds = [
        (not any(map(str.isalnum, token)), not token.isalpha() and any(map(str.isdigit, token)))
        for sentence in sentences
        for token in sentence
    ]
    return np.array(kinds, np.float32)


def _best_marks(described: DescribedLinks, probabilities: F32, threshold: float) -> U8:
    """Mark each token's likeliest link, if that reaches the threshold."""
    marks = np.zeros(len(probabilities), np.uint8)
    likely = np.flatnonzero(probabilities >= threshold)
    likeliest_first = likely[np.argsort(-probabilities[likely], kind="stable")]
    for side, mark in ((TARGET, FORWARD), (SOURCE, REVERSE)):
        tokens = described.grid.tokens[side][described.cells[likeliest_first]]
        marks[likeliest_first[np.unique(tokens, return_index=True)[1]]] |= mark
    return marks


def _agreement_and_support(described: DescribedLinks) -> tuple[F64, F64]:
    """Return the share of each pair that is linked both ways, and how alike those tokens are."""
    grid, values = described.grid, described.values
    links = values.guided.prod(0)
    convictions = np.interp(values.cosines.mean(0), (_CHANCE_COSINE, _CONVINCING_COSINE), (0, 1))
    linked, supported = (np.bincount(grid.pairs, cells) for cells in (links, links * convictions))
    return np.minimum(linked / np.maximum(*grid.lengths), 1), supported / np.maximum(linked, 1e-9)


class EncoderDecoder:
    """An HMM and an encoder that are ready for one block of a corpus.

    It works on one span at a time, and shares that span out among its threads.
    """

    def __init__(
        self,
        hmm: HmmModel,
        encoder: Encoder,
        parameters: EncoderParameters,
        block: Corpus,
        threads: int,
    ) -> None:
        self._encoder, self._parameters, self._threads = encoder, parameters, threads
        self._hmm_decoder, self._cell_counts = hmm.block_decoder(block, hmm.classifier, threads)
        untrained = learned_jumps(no_jumps()[0], hmm.parameters)
        plain = self._hmm_decoder.corpus_pass
        self._passes = Passes(plain, CorpusPass(plain.inputs, (untrained, untrained)))
        # Even an empty pair is some work.
        token_counts = block.source.lengths + block.target.lengths + 1
        self.spans = spans(offsets_of(token_counts), _TOKENS_PER_SPAN)

    def _encoded(self, rows: I64) -> Iterator[tuple[list[Tokens], list[EncodedSentence]]]:
        """Yield the sentences of these rows with their vectors, for the source and the target."""
        source, target = (_sentences(unspaced.side, rows) for unspaced in self._hmm_decoder.sides)
        encoded = self._encoder.encode(source + target, self._threads)
        yield source, encoded[: len(rows)]
        yield target, encoded[len(rows) :]

    def _for_batches(
        self, rows: I64, batches: list[Span], finish: Callable[[DescribedLinks], Result]
    ) -> list[Result]:
        """Describe the candidates of each range of these rows, and return what `finish` makes."""
        sentences, encoded = zip(*self._encoded(rows), strict=True)

        def work_on(batch: Span) -> Result:
            within = slice(*batch)
            source, target = (joined_side(of_side[within]) for of_side in encoded)
            grid = CellGrid(np.diff(source.offsets), np.diff(target.offsets))
            values = cell_values(
                self._passes, rows[within], grid, (source, target), self._parameters
            )
            cells = candidate_cells(grid, values, self._parameters)
            kinds = [_token_kinds(of_side[within]) for of_side in sentences]
            views = describe(grid, values, cells, (source, target), kinds)
            return finish(DescribedLinks(grid, values, cells, views))

        return run_tasks(work_on, batches, self._threads)

    def pair_by_pair(self) -> Iterator[tuple[int, Links, Views]]:
        """Yield the row, the candidates and the views of each pair that can have links."""
        for span in self.spans:
            rows = self._hmm_decoder.usable_rows(span)
            batches = [(index, index + 1) for index in range(len(rows))]
            pairs = self._for_batches(rows, batches, lambda pair: (pair.links(), pair.views))
            for row, (links, views) in zip(rows.tolist(), pairs, strict=True):
                yield (
                    row,
                    self._hmm_decoder.for_whole_span(links, np.array([row]), (row, row + 1)),
                    views,
                )

    def decode(self, weights: Weights, request: DecodeRequest, span: Span) -> Decoded:
        """Decode one of the `spans` with this classifier."""

        def judge(described: DescribedLinks) -> _Judged:
            probabilities = probabilities_of(weights, described.views)[: len(described.cells)]
            marks = _best_marks(described, probabilities, self._parameters.link_threshold)
            candidates = Candidates(described.links(probabilities), marks)
            return _Judged(candidates, *_agreement_and_support(described))

        rows = self._hmm_decoder.usable_rows(span)
        if not len(rows):
            return self._hmm_decoder.decode(request, span)
        batches = spans(offsets_of(self._cell_counts[rows]), _CELLS_PER_BATCH)
        all_candidates, agreements, supports = zip(
            *self._for_batches(rows, batches, judge), strict=True
        )
        links, marks = zip(*all_candidates, strict=True)
        candidates = Candidates(
            self._hmm_decoder.for_whole_span(Links.concatenate(links), rows, span),
            np.concatenate(marks),
        )
        if not request.pair_scores:
            return Decoded(candidates, None, None, None)
        decoded = self._hmm_decoder.decode(request, span)
        assert decoded.agreement is not None and decoded.support is not None
        # The HMM and the encoder each know words that the other does not. So a pair takes its
        # agreement and support from whichever gives the higher product.
        agreement, support = np.concatenate(agreements), np.concatenate(supports)
        places = rows - span[0]
        is_surer = agreement * support > (decoded.agreement * decoded.support)[places]
        decoded.agreement[places[is_surer]] = agreement[is_surer]
        decoded.support[places[is_surer]] = support[is_surer]
        return decoded._replace(candidates=candidates)
