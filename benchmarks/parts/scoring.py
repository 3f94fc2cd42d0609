"""How well scores tell damaged pairs from sound ones."""

from collections.abc import Iterator

import numpy as np

from fastalign1._base.arrays import F64

from ..bench import OURS, Bench
from ..corpora import NOISE, first, noise_kinds, noisy
from . import peer_runs


def area(sound: F64, damaged: F64) -> float:
    """Return the area under the ROC curve: the chance that a sound pair scores higher."""
    ordered = np.sort(damaged)
    below = np.searchsorted(ordered, sound, "left") + np.searchsorted(ordered, sound, "right")
    return float(below.mean() / 2 / len(damaged))


def run(bench: Bench) -> None:
    """Measure this part."""
    files, kinds = (
        noisy(bench.work, first(bench, bench.sizes[1])),
        np.array(noise_kinds(bench.sizes[1])),
    )
    theirs = peer_runs.eflomal(bench, "score/eflomal", files, scores=True)
    bench.time("score/ours", *OURS, "score", *files)

    def areas() -> Iterator[list[str]]:
        scores = {"fastalign1": np.loadtxt(bench.output("score/ours"))}
        if theirs[0].exists():
            forward, reverse = (-np.loadtxt(path) for path in theirs)
            scores |= {"eflomal, forward": forward, "eflomal, reverse": reverse}
            scores |= {
                "eflomal, sum": forward + reverse,
                "eflomal, worse of the two": np.minimum(forward, reverse),
            }
        for name, own in scores.items():
            yield [name, *(f"{area(own[kinds == ''], own[kinds == kind]):.4f}" for kind in NOISE)]

    def cuts() -> Iterator[list[object]]:
        own = np.loadtxt(bench.output("score/ours"))
        for cut in (0.2, 0.3, 0.4, 0.5):
            yield [cut, *(f"{(own[kinds == kind] >= cut).mean():.1%}" for kind in ("", *NOISE))]

    bench.table("score/areas", "ROC AUC, " + ", ".join(NOISE), areas)
    bench.table(
        "score/cuts",
        "--min-score, sound pairs kept, " + ", ".join(f"{k} kept" for k in NOISE),
        cuts,
    )
