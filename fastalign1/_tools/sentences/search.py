"""One round of the search, which learns from the beads of the round before."""

from collections.abc import Sequence

import numpy as np

from fastalign1._base.arrays import F32
from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.threads import Span, for_each, spans
from fastalign1._kernels.sentences.beads import (
    SHAPES,
    Cues,
    Habits,
    Probabilities,
    choose_chain,
    score_beads,
    sweep_backward,
    sweep_forward,
)
from fastalign1._kernels.sentences.evidence import MOST_JOINED, Ranges, Uses
from fastalign1._tools.sentences.band import band_of, turned
from fastalign1._tools.sentences.evidence import Weigher
from fastalign1._tools.sentences.habits import SideHabits, habits_of
from fastalign1._tools.sentences.meanings import add_likeness
from fastalign1._tools.sentences.text import Beads, Text

NO_BEADS = Beads(np.zeros((2, 1), np.int64), np.zeros(0))
_NODES_PER_TASK = 30_000


def best_chain(
    source: Cues, target: Cues, vectors: list[F32], habits: Habits, band: Ranges, threads: int
) -> Beads:
    """Return the best chain through the band of one document, with any encoder's `vectors`."""
    node_count, sizes = band.places[-1], (len(source.endings), len(target.endings))
    scores = np.empty((node_count, len(SHAPES)), np.float32)

    def score_rows(rows: Span) -> None:
        scratch = np.empty((2, MOST_JOINED + 1, MOST_JOINED + 1))
        score_beads(source, target, habits, band, rows, scratch, scores)

    for_each(score_rows, spans(band.places, _NODES_PER_TASK), threads)
    if vectors and all(sizes):
        add_likeness(vectors, band, scores)
    forward, backward = np.empty((node_count, 4)), np.empty((node_count, 3))
    probabilities = Probabilities(scores, np.zeros(sizes[SOURCE]), np.zeros(sizes[TARGET]))
    sweep_forward(source, target, band, scores, forward)
    sweep_backward(source, target, band, forward, backward, probabilities)
    ends, of_chain = np.zeros((sum(sizes) + 1, 2), np.int64), np.empty(sum(sizes))
    kinds = np.empty(node_count, np.uint8)
    count = choose_chain(band, probabilities, backward.ravel(), kinds, ends, of_chain)
    return Beads(ends[count::-1].T, np.minimum(of_chain[:count][::-1], 1))


def _cues(text: Text, habits: SideHabits, sentences: slice, evidence: F32, windows: Ranges) -> Cues:
    times = habits.times[sentences]
    return Cues(
        characters=np.append(0, np.cumsum(text.lengths[sentences])),
        joining=np.append(0, np.cumsum(habits.joining[sentences])),
        lone_scores=habits.lone_scores[sentences],
        endings=text.endings[sentences],
        times=times[~np.isnan(times)],
        evidence=evidence,
        windows=windows,
    )


def _evidence_of(beads: Beads, cues: Sequence[Cues]) -> float:
    """Return the evidence of the words for all beads of a document's chain."""
    total, sizes = 0.0, np.diff(beads.bounds)
    for given, emitted in ((SOURCE, TARGET), (TARGET, SOURCE)):
        of_sentences = np.arange(len(beads.probabilities)).repeat(sizes[emitted])
        partners = np.flatnonzero(sizes[given][of_sentences])
        own, windows = of_sentences[partners], cues[given].windows
        last = beads.bounds[given][own + 1] - 1
        places = windows.places[last] + partners - windows.starts[last]
        total += float(cues[given].evidence[places, sizes[given][own] - 1].sum(dtype=np.float64))
    return total


def next_round(
    texts: list[Text], weighers: list[Weigher], uses: Uses, earlier: Beads, threads: int
) -> tuple[Beads, list[float]]:
    """Search all documents. Return the new chain, and the evidence for it in each document."""
    habits, of_sides = habits_of(texts, earlier)
    partners = weighers[SOURCE].anchors(uses)
    bounds, probabilities, totals = [NO_BEADS.bounds], [], []
    firsts = np.array([text.first_sentences for text in texts])
    for starts, stops in zip(firsts.T[:-1], firsts.T[1:], strict=True):
        band = band_of(
            partners[starts[SOURCE] : stops[SOURCE]] - starts[TARGET],
            stops[TARGET] - starts[TARGET],
        )
        cues, vectors = [], []
        for side, own_band in ((SOURCE, band), (TARGET, turned(band))):
            evidence = weighers[side].evidence(own_band, starts[side], starts[1 - side])
            text, sentences = texts[side], slice(starts[side], stops[side])
            cues.append(_cues(text, of_sides[side], sentences, *evidence))
            vectors += [] if text.vectors is None else [text.vectors[sentences]]
        beads = best_chain(cues[SOURCE], cues[TARGET], vectors, habits, band, threads)
        bounds.append(beads.bounds[:, 1:] + starts[:, None])
        probabilities.append(beads.probabilities)
        totals.append(_evidence_of(beads, cues))
    return Beads(np.hstack(bounds), np.concatenate(probabilities)), totals
