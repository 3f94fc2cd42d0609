"""How well scores tell damaged pairs from sound ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from fastalign1._base.arrays import F64

from ..bench import OURS, Bench
from ..corpora import first, named, pairs, written
from ..damage import KINDS, SAME_BY_RIGHT, SOUND, damaged_corpus
from . import peer_runs

_SOUND_KEPT = 0.93


def run(bench: Bench) -> None:
    """Measure this part, if text in other languages is at hand."""
    if not bench.data or not bench.wants("score/"):
        return
    in_german, in_swedish = (
        pairs(named(bench.data, f"europarl-{code}-10k")) for code in ("de", "sv")
    )
    foreign = [
        pair for both in zip(in_german, in_swedish, strict=True) for pair in both if all(pair)
    ]
    damaged = damaged_corpus(list(pairs(first(bench, bench.sizes[1]))), foreign[:5000])
    files = written(bench.work, "damaged", lambda: (pair for pair, _ in damaged))
    kinds = np.array([kind for _, kind in damaged])
    scores = {"fastalign1": np.loadtxt(bench.run("score", *OURS, "score", *files, "-q"))}
    theirs = peer_runs.eflomal(bench, "score/eflomal", files, scores=True)
    if theirs[0].exists():
        scores["eflomal"] = -np.maximum(*(np.loadtxt(path) for path in theirs))

    def shares_kept(of_pairs: F64, cut: float, shown: Iterable[str]) -> list[str]:
        return [f"{(of_pairs[kinds == kind] >= cut).mean():.1%}" for kind in shown]

    def kept() -> Iterator[list[str]]:
        for name, of_pairs in scores.items():
            cut = np.quantile(of_pairs[kinds == SOUND], 1 - _SOUND_KEPT, method="lower")
            yield [name, *shares_kept(of_pairs, float(cut), (*KINDS, SAME_BY_RIGHT))]

    def cuts() -> Iterator[list[object]]:
        for cut in (0.2, 0.3, 0.4, 0.5):
            yield [cut, *shares_kept(scores["fastalign1"], cut, (SOUND, *KINDS))]

    bench.table("score/kept", ", ".join(["share kept", *KINDS, SAME_BY_RIGHT]), kept)
    bench.table("score/cuts", ", ".join(["share kept by --min-score", SOUND, *KINDS]), cuts)
