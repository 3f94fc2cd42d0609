"""Finding the corpus in a zip archive: one file, or the two files of OPUS's Moses format."""

import io
import os
import re
import zipfile
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, decompressed
from fastalign1._base.log import log
from fastalign1._base.options import ReadOptions

_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "xl/workbook.bin": "a binary Excel workbook (XLSB)",
    "META-INF/container.xml": "an EPUB book",
    "content.xml": "an OpenDocument text or presentation",
}
_NOT_TEXT = re.compile(
    r"(^|/)(__MACOSX/|\.|README|LICEN[CS]E)|\.(xml|ids|scores|md)$", re.IGNORECASE
)
_LANGUAGE_SUFFIX = re.compile(r"(.*)\.([a-z]{2,3}(?:[-_][A-Za-z]{2,4})?)")
_FORMAT_SUFFIXES = ("tmx", "xlf", "tsv", "csv", "txt", "po", "mo", "ods", "zip", "gz", "xz", "zst")
_ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError, RuntimeError, ValueError, EOFError, OSError)


class _Member:
    """An open member whose damage shows as the OSError that `Stream` expects."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def readinto(self, buffer: Any) -> int:
        try:
            return int(self._file.readinto(buffer))
        except zipfile.BadZipFile as error:
            raise OSError(str(error)) from None


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    names = archive.namelist()
    if "mimetype" in names:
        with archive.open("mimetype") as file:
            return b"spreadsheet" in file.read(100)
    return "xl/workbook.xml" in names


def _parallel_members(names: list[str], options: ReadOptions) -> list[str]:
    """Return two members that differ only in a language's suffix, source first, or else none."""
    by_stem: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        match = _LANGUAGE_SUFFIX.fullmatch(name)
        if match and match[2] not in _FORMAT_SUFFIXES:
            by_stem[match[1]][match[2]] = name
    if len(by_stem) != 1:
        return []
    ((stem, members),) = by_stem.items()
    # OPUS names its files as in Europarl.de-en.de, with the source first.
    in_order = sorted(members, key=lambda code: (stem.endswith(f"-{code}"), code))
    languages = [str(name) for name in options.columns or in_order]
    if len(languages) != 2 or not set(languages) <= set(members):
        return []
    return [members[code] for code in languages]


def _chosen_members(archive: zipfile.ZipFile, options: ReadOptions, path: str) -> list[str]:
    all_names = [member.filename for member in archive.infolist() if not member.is_dir()]
    for name, kind in _DOCUMENTS.items():
        if name in all_names:
            raise InputError(f"is {kind}, which is not read as a corpus", path)
    names = (
        all_names
        if len(all_names) == 1
        else [name for name in all_names if not _NOT_TEXT.search(name)]
    )
    named = [str(name) for name in options.columns or ()]
    if named and set(named) <= set(all_names):
        return named
    chosen = names if len(names) == 1 else _parallel_members(names, options)
    if not chosen:
        shown = ", ".join(names[:6]) or "nothing"
        cause = "must hold one corpus, or two files such as x.en and x.fr (--columns can name two)"
        raise InputError(f"{cause}, but holds: {shown}", path)
    return chosen


def unpacked(
    stream: Stream, options: ReadOptions, stack: ExitStack
) -> tuple[list[Stream], ReadOptions]:
    """Return the one or two files of an archive's corpus, and the options for reading those."""
    path = stream.path
    file = (
        stack.enter_context(io.FileIO(path))
        if stream.is_plain_file()
        else io.BytesIO(stream.readall())
    )
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        if _is_workbook(archive):
            file.seek(0)
            # One reader serves XLSX and ODS, so either name will do.
            return [Stream(file, path)], replace(options, input_format="xlsx")
        names = _chosen_members(archive, options, path)
        members = [_Member(stack.enter_context(archive.open(name))) for name in names]
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise InputError(
            f"the zip archive is cut short, damaged or locked ({error})", path
        ) from None
    if len(names) == 2:
        log.info("%s: the source is %s, and the target %s", path, *names)
        options = replace(options, columns=None)
    streams = [
        Stream(member, os.path.join(path, name), "zip")
        for member, name in zip(members, names, strict=True)
    ]
    return [decompressed(member, stack) for member in streams], options
