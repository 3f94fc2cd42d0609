"""How well scores tell damaged pairs from sound ones."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..bench import OURS, Bench
from ..corpora import first, named, pairs, written
from ..damage import KINDS, SAME_BY_RIGHT, SOUND, damaged_corpus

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
    scores = np.loadtxt(bench.run("score", *OURS, "score", *files, "-q"))

    def shares_kept(cut: float, shown: Iterable[str]) -> list[str]:
        return [f"{(scores[kinds == kind] >= cut).mean():.1%}" for kind in shown]

    def kept() -> Iterator[list[str]]:
        cut = np.quantile(scores[kinds == SOUND], 1 - _SOUND_KEPT, method="lower")
        yield shares_kept(float(cut), (*KINDS, SAME_BY_RIGHT))

    def cuts() -> Iterator[list[object]]:
        for cut in (0.2, 0.3, 0.4, 0.5):
            yield [cut, *shares_kept(cut, (SOUND, *KINDS))]

    bench.table("score/kept", ", ".join([*KINDS, SAME_BY_RIGHT]), kept)
    bench.table("score/cuts", ", ".join(["share kept by --min-score", SOUND, *KINDS]), cuts)
