"""Writing a training's state between iterations, and going on from it."""

import json
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from fastalign1._base.atomic_output import open_output
from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.options import PathLike, RunOptions, TrainOptions
from fastalign1._formats.storage.arrow import ArrayFile, refusing_damage, write_arrays
from fastalign1._models.em import Trainer
from fastalign1._models.registry import MODELS, completed_options
from fastalign1._pipeline.shards import (
    LEAST_MEMORY,
    Shards,
    budget_of,
    bytes_for_outputs,
    local_budget,
)

VERSION = 1
_RESOURCES_KEY = "memory or cluster"
_REVISION_KEY = "revision of training"
"""These keys are stored in the file, and are worded to fit in an error message."""
_WORK_PER_WRITE = 5
"""Training runs at least this many times as long as writing its checkpoints."""
_QUICK_WRITE_SECONDS = 0.1
"""A checkpoint that is written faster than this is written after every iteration."""


def run_identity(
    shards: Shards, options: TrainOptions, prior_checksums: Sequence[int]
) -> dict[str, Any]:
    """Return all that a checkpoint must share with this run, as it reads back from JSON.

    The keys are stored, and an error message names the first that differs.
    """
    identity = {
        **asdict(options),
        _REVISION_KEY: MODELS[options.model].training_revision,
        "corpus": shards.checksums(),
        "dictionary or start model": list(prior_checksums),
        _RESOURCES_KEY: [shards.runner.table_bytes, shards.runner.worker_count],
    }
    return dict(json.loads(json.dumps(identity, default=int)))


def _with_model_defaults(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the options that a checkpoint may have left to its model, such as `lowercase`."""
    known = {name: stored[name] for name in asdict(TrainOptions()) if name in stored}
    options = replace(TrainOptions(unify_spellings=False), **known)
    return {_REVISION_KEY: 1, **stored, **asdict(completed_options(options))}


def _is_outdated(stored: Mapping[str, Any], model: str) -> bool:
    """Tell whether a checkpoint is of this model, but from an earlier revision of training."""
    revision = MODELS[model].training_revision
    return stored.get("model") == model and stored.get(_REVISION_KEY, 1) != revision


def resumed_options(options: TrainOptions, run: RunOptions) -> tuple[TrainOptions, RunOptions]:
    """Take from an existing checkpoint what the user did not choose, so that the run is the same.

    That is `unify_spellings`, and the earlier limit on memory if there is more memory now.
    """
    if run.checkpoint is None or not os.path.exists(run.checkpoint):
        return options, run
    path = os.fspath(run.checkpoint)
    settings = ArrayFile(path, "checkpoint", VERSION).settings
    if _is_outdated(settings, options.model):
        return options, run
    with refusing_damage(path, "checkpoint"):
        options = replace(options, unify_spellings=bool(settings.get("unify_spellings")))
        earlier_budget = budget_of(float(settings[_RESOURCES_KEY][0]))
    if run.cluster is None and LEAST_MEMORY <= earlier_budget < local_budget(run):
        run = replace(run, memory=earlier_budget + round(bytes_for_outputs(run)))
    return options, run


class Checkpoint:
    """The state of some trainers in a file, which only a run of the same `identity` may use."""

    def __init__(
        self, path: PathLike, trainers: Sequence[Trainer], identity: dict[str, Any]
    ) -> None:
        self._path = os.fspath(path)
        self._trainers = trainers
        self._identity = identity
        self._due = 0.0

    def resume(self) -> None:
        """Restore the trainers if the file exists, or else see that it can be written."""
        if not os.path.exists(self._path):
            self.write()
            return
        # Windows would not replace a file that is mapped.
        file = ArrayFile(self._path, "checkpoint", VERSION, mapped=os.name == "posix")
        if _is_outdated(file.settings, self._identity["model"]):
            cause = "training has changed since this checkpoint was written, so it starts afresh"
            log.warning("%s: %s", self._path, cause)
            self.write()
            return
        self._check_same_run(file.settings)
        file.check(file.arrays)
        with refusing_damage(self._path, "checkpoint"):
            for trainer in self._trainers:
                trainer.restore(file.under(trainer.name))
        done = sum(trainer.done for trainer in self._trainers)
        log.info("%s: going on after %d iterations", self._path, done)

    def _check_same_run(self, settings: Mapping[str, Any]) -> None:
        """Refuse a checkpoint whose stored settings differ from this run's identity."""
        with refusing_damage(self._path, "checkpoint"):
            stored = _with_model_defaults(settings)
            stored_bytes, stored_workers = stored[_RESOURCES_KEY]
        # Memory matters only through the shards, whose checksums are compared, and through pruning.
        table_bytes = self._identity[_RESOURCES_KEY][0]
        stored[_RESOURCES_KEY] = [table_bytes, stored_workers]
        for key, value in self._identity.items():
            if stored.get(key) != value:
                cause = f"is the checkpoint of another run: its {key} differs"
                if key == "corpus" and stored_bytes != table_bytes:
                    cause += ", or is cut into other shards because there is less memory"
                raise InputError(f"{cause}; remove it or choose another name", self._path)

    def write(self) -> None:
        """Replace the file, unless it was written only a short while ago."""
        start = time.monotonic()
        if start < self._due:
            return
        arrays = (
            (f"{trainer.name}/{name}", array)
            for trainer in self._trainers
            for name, array in trainer.state()
        )
        with open_output(self._path) as file:
            write_arrays(file, "checkpoint", VERSION, self._identity, arrays)
        seconds = time.monotonic() - start
        if seconds > _QUICK_WRITE_SECONDS:
            self._due = time.monotonic() + _WORK_PER_WRITE * seconds
