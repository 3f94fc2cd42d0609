"""Keeping an output's content and its suffix in agreement."""

from collections.abc import Collection

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.errors import OptionError
from fastalign1._base.options import PathLike

_FORMAT_NAMES = """
    7z a3 arrow avro csv db doc docx feather htm html json jsonl mo mqxliff ndjson npy npz ods orc
    parquet pdf pickle pkl png po sdlxliff sqlite svg tar tbx tgz tmx tsv xlf xliff xls xlsx xml
    yaml zip""".split()
"""The suffixes that promise a format. Any other, such as .txt or .links, promises nothing."""
_SAME_AS = {"ndjson": "jsonl", "feather": "arrow", "htm": "html"}


def format_of_output(path: PathLike, writable: Collection[str] = ()) -> str | None:
    """Return the format that a path's suffix promises, if any. It must be one of the `writable`."""
    suffix = format_suffix(path).lstrip(".")
    if suffix not in _FORMAT_NAMES:
        return None
    name = _SAME_AS.get(suffix, suffix)
    if name not in writable:
        choices = ", ".join(f".{choice}" for choice in (*writable, "txt"))
        raise OptionError(
            f"{path}: this output cannot be written as .{suffix}; it can be {choices}"
        )
    return name


def agreed_format(path: PathLike, named: str | None, writable: Collection[str]) -> str | None:
    """Return the format that the user `named`, or else that of the suffix. They must not differ."""
    promised = format_of_output(path, writable)
    if named and promised and named != promised:
        raise OptionError(f"{path}: its suffix says {promised}, but the format is {named}")
    return named or promised
