"""Running eflomal, for the parts that compare with it."""

import sys
from pathlib import Path

from ..bench import Bench, Pair, version


def eflomal(bench: Bench, key: str, files: Pair, timed: bool = False) -> Pair:
    """Run eflomal with its defaults if it is installed. Return its files of links."""
    forward, reverse = (bench.output(f"{key}.{name}") for name in ("forward", "reverse"))
    if version("eflomal") and bench.wants(key):
        program = Path(sys.executable).with_name("eflomal-align")
        outputs = "-f", forward, "-r", reverse
        run = bench.time if timed else bench.run
        run(key, program, "--overwrite", "-s", files[0], "-t", files[1], *outputs)
    return forward, reverse
