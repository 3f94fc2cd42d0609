"""Timed runs of the peers, for the parts that compare with them. A missing peer is skipped."""

import sys
from pathlib import Path

from ..bench import PEERS, Bench, Pair, version
from ..corpora import joined


def fork_of_fast_align(bench: Bench, key: str, files: Pair) -> None:
    """Time Model 1 with the fork `systran-align`, which always trains both directions."""
    if not version("systran-align") or not bench.wants(key):
        return
    tables = bench.work / "tables"
    bench.time(key, *PEERS, "fast_align", joined(files), tables, 5, cap=20e9, limit=7200)
    for table in bench.work.glob("tables.*"):
        table.unlink()


def eflomal(bench: Bench, key: str, files: Pair, scores: bool = False) -> Pair:
    """Time eflomal with its defaults, and return its two files of links, or of `scores`."""
    forward, reverse = (bench.output(f"{key}.{name}") for name in ("forward", "reverse"))
    if version("eflomal"):
        program = Path(sys.executable).with_name("eflomal-align")
        outputs = ("-F", forward, "-R", reverse) if scores else ("-f", forward, "-r", reverse)
        bench.time(key, program, "--overwrite", "-s", files[0], "-t", files[1], *outputs)
    return forward, reverse
