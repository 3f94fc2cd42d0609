"""Finding the corpus in a folder or a zip archive, and naming the files that hold none."""

import codecs
import io
import json
import os
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import Stream, decompressed
from fastalign1._base.log import log
from fastalign1._base.options import ReadOptions

PAIR_ITS_SENTENCES = "pair its sentences with those of its translation by `fastalign1 sentences`"
SUBTITLES = rb"WEBVTT\s|\s*\d+\s*\n[\d:]{8}[,.]\d+ -->"
# A sentence with markup may start with <html>, but that is then not alone on its line.
WEB_PAGE = rb"(?i)\s*(<\?xml[^>]*>\s*<(!doctype )?html|<(!doctype )?html[^>]*>\s*\n)"
_SIGNATURES = {
    rb"%PDF-\d": "a PDF document",
    rb"\{\\rtf1": "an RTF document",
    rb"\xd0\xcf\x11\xe0": "an old Excel or Word file; save a spreadsheet as XLSX or CSV",
    rb"SQLite format 3\0": "an SQLite database; export a Trados memory (SDLTM) as TMX",
    rb"7z\xbc\xaf": "a 7z archive; unpack it",
    rb"Rar!\x1a": "a RAR archive; unpack it",
    rb"\x04\x22\x4d\x18": "compressed with LZ4; unpack it",
    rb"PK\x03\x04": "a zip archive inside an archive; unpack it",
    rb"(?s)[^\0]{1,99}\0.{0,98}(?<=^.{100})[0-7 ]{6,7}[\0 ]": "a tar archive; unpack it",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\0-\x08\x0b-\x1f]": "an ORC file",
    SUBTITLES: f"a file of subtitles; {PAIR_ITS_SENTENCES}",
    WEB_PAGE: f"a web page; {PAIR_ITS_SENTENCES}",
}


def has_signature(stream: Stream, signature: bytes) -> bool:
    """Tell whether a file's first bytes match a pattern."""
    return bool(re.match(signature, stream.head.removeprefix(codecs.BOM_UTF8)))


def check_is_readable(stream: Stream, wanted: str = "a corpus") -> None:
    """Refuse a file whose first bytes show a format that is known, but not read."""
    for signature, description in _SIGNATURES.items():
        if has_signature(stream, signature):
            kind, _, advice = description.partition("; ")
            cause = f"is {kind}, which is not read as {wanted}"
            raise InputError(f"{cause}; {advice}" if advice else cause, stream.path)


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
            advice = f"; {PAIR_ITS_SENTENCES}" * name.startswith("word/")
            raise InputError(f"is {kind}, which is not read as a corpus{advice}", path)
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
