"""A corpus that is a folder of files."""

import os
from collections.abc import Iterable, Iterator

from fastalign1._base.errors import InputError


def folder_files(folder: str) -> list[str]:
    """Return the Parquet and Arrow files under a folder, by name."""
    paths = sorted(
        os.path.join(parent, name)
        for parent, _, names in os.walk(folder)
        for name in names
        if name.lower().endswith((".parquet", ".arrow")) and not name.startswith((".", "_"))
    )
    if not paths:
        raise InputError("is a folder with no .parquet or .arrow file in it", folder)
    return paths


def with_contents(paths: Iterable[str]) -> Iterator[str]:
    """Yield the paths, each folder replaced by its files."""
    for path in paths:
        yield from folder_files(path) if os.path.isdir(path) else [path]
