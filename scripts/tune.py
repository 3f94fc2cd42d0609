"""Choose the HMM's constants on the development gold: `python -m scripts.tune DATA [ROUNDS]`.

It prints the values for `CURRENT` in `fastalign1/_models/hmm/parameters.py`.
Test gold is never read. After a change, `scripts.fit_network` must be run again.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastalign1._models.hmm import parameters
from fastalign1._models.hmm.parameters import HmmParameters, Levels

from .fit_network import SETS, Task, candidates_of, cross_validated, read_task

STEPS = {
    **dict.fromkeys(("null_odds", "flat_null_odds", "flat_tension", "far_positions"), 1.5),
    **dict.fromkeys(
        ("back_off", "spelling_bonus", "null_prior", "onto_prior", "after_prior", "rare_count"), 2.0
    ),
    **dict.fromkeys(("jump_power", "onto_power", "after_power", "least_likeness"), 1.2),
}
"""The factor by which the search moves each constant."""
_LEAST_GAIN = 0.05


def trial(tasks: list[Task], constants: HmmParameters) -> float:
    """Train with these constants, and return the cross-validated mean AER over three thresholds."""
    parameters.CURRENT = constants
    table = np.array(cross_validated([candidates_of(task) for task in tasks], (0.35, 0.4, 0.45)))
    mean = float(np.average(table.mean(0), weights=[task.weight for task in tasks]))
    print(f"{mean:.3f}", table.mean(0).round(1), file=sys.stderr)
    return mean


def scaled(constants: HmmParameters, name: str, level: int, factor: float) -> HmmParameters:
    """Multiply one constant, or one level of a constant that has levels, and round it."""
    if name not in Levels._fields:
        changes: dict[str, Any] = {name: float(f"{getattr(constants, name) * factor:.2g}")}
        return replace(constants, **changes)
    values = list(getattr(constants.small_levels, name))
    values[level] = float(f"{values[level] * factor:.2g}")
    return replace(constants, small_levels=constants.small_levels._replace(**{name: tuple(values)}))


def main(data: str, rounds: str = "2") -> None:
    """Move one constant at a time, keeping each move that lowers the mean AER."""
    logging.getLogger("fastalign1").setLevel(logging.ERROR)
    tasks = [read_task(Path(data), tuning_set) for tuning_set in SETS]
    best = parameters.CURRENT
    best_mean = trial(tasks, best)
    for name, step in [*STEPS.items()] * int(rounds):
        for level in range(len(best.small_levels.back_off) if name in Levels._fields else 1):
            for factor in (step, 1 / step):
                print(f"{name} {level} times {factor:.2g}:", end=" ", file=sys.stderr)
                moved = scaled(best, name, level, factor)
                mean = trial(tasks, moved)
                if mean < best_mean - _LEAST_GAIN:
                    best, best_mean = moved, mean
                    break
    print(best)


if __name__ == "__main__":
    main(*sys.argv[1:])
