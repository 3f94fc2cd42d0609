"""Every kernel, with the types that the package calls it with, so that it can be compiled ahead.

numba compiles a kernel when it first sees the types of its arguments. `signatures.json` lists those
types, and `python -m scripts.signatures` writes that file. A type is written as one of:

    "int64"                            a number
    "int32[2] C writable"              an array, with its number of dimensions and its layout
    {"layout.Lattice": [type, ...]}    a named tuple, or a plain one under the name "tuple"
"""

# Importing a module adds its kernels to `KERNELS`.
# ruff: noqa: F401

import gc
import json
import os
import re
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import psutil
from numba import from_dtype, types

from fastalign1._kernels import bigrams, exp_log, links, pair_checks, similarity, stages, table
from fastalign1._kernels.hmm import (
    candidates,
    emission,
    fingerprints,
    flat_cells,
    forward_backward,
    link_classifier,
    link_features,
    logistic_classifier,
    pair_counts,
    soft_counts,
    spelling,
    summary,
)
from fastalign1._kernels.hmm.layout import LANES
from fastalign1._kernels.ibm import decoding, em, packing, postings
from fastalign1._kernels.jit import KERNELS, PACKAGE_PREFIX
from fastalign1._kernels.numba_internals.disk_cache import is_being_compiled
from fastalign1._kernels.phrases import extraction, index, layout, variants
from fastalign1._kernels.sentences import beads, evidence
from fastalign1._kernels.text import formatting, piece_matching, scanning

SIGNATURES_PATH = Path(__file__).with_name("signatures.json")
_ARRAY = re.compile(r"(\w+)\[(\d)\] ([ACF]) (writable|read-only)")
_RECORDS = {"TOKEN": from_dtype(layout.TOKEN), "VARIANT": from_dtype(variants.VARIANT)}
"""The types of the items of structured arrays."""


def written_type(kind: Any) -> Any:
    """Return one of numba's types as `signatures.json` has it."""
    if isinstance(kind, types.Array):
        access = "writable" if kind.mutable else "read-only"
        return f"{written_type(kind.dtype)}[{kind.ndim}] {kind.layout} {access}"
    if isinstance(kind, types.BaseNamedTuple):
        module = kind.instance_class.__module__.removeprefix(PACKAGE_PREFIX)
        return {f"{module}.{kind.instance_class.__name__}": [*map(written_type, kind)]}
    if isinstance(kind, types.BaseTuple):
        return {"tuple": [*map(written_type, kind)]}
    return next((name for name, record in _RECORDS.items() if record == kind), str(kind))


def _read_type(written: Any) -> Any:
    if isinstance(written, dict):
        ((name, fields),) = written.items()
        module, _, class_name = name.rpartition(".")
        named_tuple = getattr(sys.modules[PACKAGE_PREFIX + module], class_name) if module else None
        return types.BaseTuple.from_types([*map(_read_type, fields)], named_tuple)
    if array := _ARRAY.fullmatch(written):
        item, dimensions, order, access = array.groups()
        return types.Array(
            _read_type(item), int(dimensions), cast(Any, order), access == "read-only"
        )
    if written in _RECORDS:
        return _RECORDS[written]
    return types.boolean if written == "bool" else getattr(types, written)


def listed_signatures() -> dict[str, list[Any]]:
    """Return each kernel's name with its signatures, each of which is a list of written types."""
    return dict(json.loads(SIGNATURES_PATH.read_text("utf-8")))


def _is_for_other_lanes(signature: list[Any]) -> bool:
    """Tell whether this is forward-backward for a lone pair, or for another width of vector."""
    match signature:
        case [{"hmm.forward_backward.SweepJob": [{"tuple": lanes}, *_]}, _]:
            return len(lanes) != LANES
    return False


def compile_kernels(names: Iterable[str], leave_to_others: bool) -> None:
    """Compile these kernels or load them from the cache.

    With `leave_to_others`, one that another process is compiling is skipped and not waited for.
    So is a version that a usual run does not need, since such a run would wait for it too.
    """
    signatures = listed_signatures()
    for name in names:
        if not (leave_to_others and is_being_compiled(KERNELS[name])):
            for signature in signatures[name]:
                if not (leave_to_others and _is_for_other_lanes(signature)):
                    KERNELS[name].compile(tuple(map(_read_type, signature)))


def _end_with(process_id: int) -> None:
    """End this process when another has ended."""
    with suppress(psutil.Error):
        psutil.Process(process_id).wait()
    os._exit(0)


if __name__ == "__main__":
    # `_pipeline/precompile.py` starts this with its own process id, and the names of some kernels.
    gc.set_threshold(200_000)  # Compiling makes many objects and little garbage.
    threading.Thread(target=_end_with, args=[int(sys.argv[1])], daemon=True).start()
    compile_kernels(sys.argv[2:], leave_to_others=True)
