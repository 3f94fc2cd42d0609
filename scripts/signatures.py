"""Keep `fastalign1/_kernels/signatures.json` complete: `python -m scripts.signatures`.

That file tells `fastalign1 compile` which types each kernel is called with. This program takes them
from the cache of compiled kernels, so run the tests first, which call every kernel in every way.
"""

import json
from contextlib import suppress
from typing import Any

import click

from fastalign1._kernels.catalogue import (
    SIGNATURES_PATH,
    compile_kernels,
    listed_signatures,
    written_type,
)
from fastalign1._kernels.jit import KERNELS
from fastalign1._kernels.numba_internals.disk_cache import cached_signatures


def signatures_in_cache() -> dict[str, list[Any]]:
    """Return the signatures for which each kernel is in the cache."""
    found = {}
    for name, kernel in sorted(KERNELS.items()):
        signatures = cached_signatures(kernel)
        found[name] = sorted(([*map(written_type, types)] for types in signatures), key=str)
    return found


@click.command()
@click.option("--check", is_flag=True, help="Write nothing, but fail if the file lacks something.")
def main(check: bool) -> None:
    """Write the signatures that the cache holds, and those in the file that still compile."""
    listed = listed_signatures()
    if check:
        incomplete = [
            name
            for name, signatures in signatures_in_cache().items()
            if not listed.get(name) or any(one not in listed[name] for one in signatures)
        ]
        if incomplete:
            cause = f"{SIGNATURES_PATH.name} lacks signatures of {', '.join(incomplete)}"
            raise click.ClickException(f"{cause}: run python -m scripts.signatures")
        return
    for name in listed:
        with suppress(Exception):  # The kernel is gone, or now takes other arguments.
            compile_kernels([name], leave_to_others=False)
    entries = [
        f' "{name}": [\n' + ",\n".join(f"  {json.dumps(one)}" for one in signatures) + "\n ]"
        for name, signatures in signatures_in_cache().items()
    ]
    SIGNATURES_PATH.write_text("{\n" + ",\n".join(entries) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()
