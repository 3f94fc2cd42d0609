"""A corpus that is a folder: of Parquet or Arrow files, or as Hugging Face's datasets saves it."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

from fastalign1._base.errors import InputError

_HUB_FILE = re.compile(r"(train|validation|dev|test)-\d+-of-\d+")
"""How the Hugging Face Hub names the files of a split."""


def _numeric_order(path: str) -> list[Any]:
    """Return a key under which part.2 comes before part.10."""
    return [int(run) if index % 2 else run for index, run in enumerate(re.split("([0-9]+)", path))]


def _is_hidden(name: str) -> bool:
    """Tell whether an entry is hidden, or is one of those that Spark keeps beside its data."""
    return name.startswith((".", "_"))


def _listed_in(path: str, key: str) -> list[str]:
    try:
        with open(path, encoding="utf-8") as file:
            entries = json.load(file)[key]
        return [
            os.path.basename(entry if isinstance(entry, str) else entry["filename"])
            for entry in entries
        ]
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError("is not as Hugging Face's datasets writes it", path) from None


def folder_files(folder: str) -> list[str]:
    """Return the files of a folder's corpus, in their order."""
    splits_path, state_path = (
        os.path.join(folder, name) for name in ("dataset_dict.json", "state.json")
    )
    if os.path.isfile(splits_path):
        splits = [os.path.join(folder, split) for split in _listed_in(splits_path, "splits")]
        if len(splits) != 1:
            raise InputError(f"holds several splits; name one of: {', '.join(splits)}", folder)
        folder, state_path = splits[0], os.path.join(splits[0], "state.json")
    if os.path.isfile(state_path) and os.path.isfile(os.path.join(folder, "dataset_info.json")):
        # The folder may also hold caches of the same rows.
        return [os.path.join(folder, name) for name in _listed_in(state_path, "_data_files")]
    paths = []
    for parent, subfolders, names in os.walk(folder):
        subfolders[:] = [name for name in subfolders if not _is_hidden(name)]
        paths += [
            os.path.join(parent, name)
            for name in names
            if name.lower().endswith((".parquet", ".arrow")) and not _is_hidden(name)
        ]
    if not paths:
        raise InputError("is a folder with no .parquet or .arrow file in it", folder)
    named_splits = {
        match[1] for path in paths if (match := _HUB_FILE.match(os.path.basename(path)))
    }
    if len(named_splits) > 1:
        cause = f"holds several splits ({', '.join(sorted(named_splits))})"
        raise InputError(f"{cause}; name one file, or a folder that holds one split", folder)
    return sorted(paths, key=lambda path: (_numeric_order(path), path))


def with_contents(paths: Iterable[str]) -> Iterator[str]:
    """Yield the paths, each folder replaced by its files."""
    for path in paths:
        yield from folder_files(path) if os.path.isdir(path) else [path]
