"""Writing a training's state between iterations, and going on from it."""

import os
import time
from collections.abc import Sequence
from typing import Any

from fastalign1._base.atomic_output import open_output
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.log import log
from fastalign1._formats.storage.array_file import ArrayFile, write_arrays
from fastalign1._formats.storage.arrow import refusing_damage
from fastalign1._models.em import Trainer

VERSION = 1
_WORK_PER_WRITE = 5
"""Training runs at least this many times as long as writing its checkpoints."""


class Checkpoint:
    """The state of `trainers` in a file. `run` is what must be the same to go on from it."""

    def __init__(self, path: PathLike, trainers: Sequence[Trainer], run: dict[str, Any]) -> None:
        self._path, self._trainers, self._run = os.fspath(path), trainers, run
        self._due = 0.0

    def resume(self) -> None:
        """Restore the trainers if the file exists; or else see that it can be written."""
        if not os.path.exists(self._path):
            self.write()
            return
        file = ArrayFile(self._path, "checkpoint", VERSION)
        if differing := [
            key for key, value in self._run.items() if file.settings.get(key) != value
        ]:
            cause = f"is the checkpoint of another run: its {differing[0]} differs; remove it"
            raise InputError(cause + " or choose another name", self._path)
        file.check(file.arrays)
        with refusing_damage(self._path, "checkpoint"):
            for trainer in self._trainers:
                trainer.restore(file.under(trainer.name))
        done = sum(trainer.done for trainer in self._trainers)
        log.info("%s: going on after %d iterations", self._path, done)

    def write(self) -> None:
        """Replace the file, unless it was written only a short while ago."""
        if (start := time.monotonic()) < self._due:
            return
        arrays = ((f"{t.name}/{name}", array) for t in self._trainers for name, array in t.state())
        with open_output(self._path) as file:
            write_arrays(file, "checkpoint", VERSION, self._run, arrays)
        spent = time.monotonic() - start
        self._due = time.monotonic() + _WORK_PER_WRITE * spent * (spent > 0.1)
