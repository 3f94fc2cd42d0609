"""Documents as lists of sentences: plain text, HTML, DOCX, SRT and WebVTT, and folders of them.

All text is kept as it was written, except that each run of whitespace becomes one space.
"""

import io
import os
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from fastalign1._base.atomic_output import format_suffix
from fastalign1._base.errors import InputError, import_extra
from fastalign1._base.input_stream import Stream, open_input
from fastalign1._corpus.tokenizer import takes_no_space
from fastalign1._formats.corpora.containers import (
    SUBTITLES,
    WEB_PAGE,
    check_is_readable,
    has_signature,
)
from fastalign1._formats.text_lines import read_lines, strings

_SPACES = re.compile(r"[ \t\r\n\f\v\x85\u2028\u2029]+")
_FULL_STOP = re.compile(r"""[.!?…。！？।؟:;][\s"'’”»«“)）」』\]]*$""")
_SPACED_CLOSING = re.compile(r"\s([»›])(?!\w)")
_ABBREVIATION = re.compile(r"(?:^|[\s(])(?P<word>\d{1,2}|[^\W\d_]{1,3})\.$")
_LONGEST_WRAPPED_LINE = 140
_BLOCKS = """address article aside blockquote caption dd details div dl dt figcaption figure footer
    form h1 h2 h3 h4 h5 h6 header hr li main nav ol option p pre section summary table td th tr
    ul""".split()
_PARAGRAPH_END = "\ue000"
_LONGEST_PAUSE, _MOST_CUES = 2000, 4
"""A sentence runs on over a pause of up to so many milliseconds, and over so many subtitles."""


class Document(NamedTuple):
    """The sentences of one file."""

    path: str
    sentences: list[str]
    ends_paragraph: list[bool]
    times: list[float] | None = None
    """In subtitles, the second at which each sentence ends."""


def joined(texts: Iterable[str]) -> str:
    """Join texts by spaces, but not where the script has none."""
    parts: list[str] = []
    for text in filter(None, texts):
        is_unspaced = parts and all(map(takes_no_space, (parts[-1][-1], text[0])))
        parts.append(text if is_unspaced or not parts else " " + text)
    return "".join(parts)


def _tidy(text: str) -> str:
    return _SPACES.sub(" ", text).strip()


def _goes_on(sentence: str, following: str) -> bool:
    """Tell whether ICU has cut too early: before a small letter, or after a word such as 'Mr.'."""
    short = _ABBREVIATION.search(sentence.rstrip()[-6:])
    is_abbreviation = short is not None and not short["word"].islower()
    return is_abbreviation or following[0].islower() or not any(map(str.isalnum, following))


def _sentences_of(paragraph: str) -> list[str]:
    from icu4py.breakers import SentenceBreaker

    cuts, before = [0], ""
    # ICU would cut at the space that some languages put before a closing quotation mark.
    for piece in SentenceBreaker(_SPACED_CLOSING.sub(r"\1\1", paragraph), ""):
        cuts.append((cuts.pop() if before and _goes_on(before, piece) else cuts[-1]) + len(piece))
        before = piece
    return [paragraph[start:stop].strip() for start, stop in pairwise(cuts)]


def _of_paragraphs(path: str, paragraphs: Iterable[str]) -> Document:
    split = [_sentences_of(text) for text in map(_tidy, paragraphs) if text]
    ends = [place == len(own) for own in split for place in range(1, len(own) + 1)]
    return Document(path, [sentence for own in split for sentence in own], ends)


def _paragraphs_of_lines(lines: list[str]) -> list[str]:
    """Return the paragraphs of plain text, which is wrapped if most lines end within a sentence."""
    lines = list(map(_tidy, lines))
    continued = [line for line, following in pairwise(lines) if line and following]
    is_short = np.quantile([*map(len, continued), 0], 0.9) <= _LONGEST_WRAPPED_LINE
    if is_short and 2 * sum(not _FULL_STOP.search(line[-12:]) for line in continued) > len(
        continued
    ):
        return [joined(run) for _, run in groupby(lines, bool)]
    return lines


def _paragraphs_of_html(page: bytes | str) -> list[str]:
    """Return the text of a page's body, which is cut where a browser would start a new block."""
    bs4 = import_extra("bs4", "documents")
    soup = bs4.BeautifulSoup(page, "html.parser")
    for element in soup.find_all(["title", "script", "style", "template", "noscript", "rt", "rp"]):
        element.decompose()
    for element in soup.find_all([*_BLOCKS, "br"]):
        mark = "\n" if element.name == "br" else _PARAGRAPH_END
        element.insert(0, mark)
        element.append(mark)
    return [joined(map(_tidy, text.split("\n"))) for text in soup.get_text().split(_PARAGRAPH_END)]


def _paragraphs_of_docx(stream: Stream) -> Iterator[str]:
    """Yield the paragraphs of a Word document's body, with those in its tables and text boxes."""
    docx = import_extra("docx", "documents")
    try:
        body = docx.Document(io.BytesIO(stream.read())).element.body
    except (BadZipFile, KeyError, ValueError, SyntaxError):
        raise InputError(
            "is a zip archive, but no Word document that can be read", stream.path
        ) from None
    for paragraph in body.xpath(".//w:p[not(ancestor::*[local-name()='Fallback'])]"):
        # A paragraph's own `text` would leave out what was inserted while changes were tracked.
        runs = paragraph.xpath(".//w:r[not(ancestor::w:moveFrom)]")
        yield "".join(
            run.text for run in runs if next(run.iterancestors(paragraph.tag)) is paragraph
        )


def _of_subtitles(path: str, text: str) -> Document:
    """Join the subtitles over which a sentence runs on, and cut them where sentences end."""
    pysubs2 = import_extra("pysubs2", "documents")
    name = "vtt" if text.startswith("WEBVTT") else "srt"
    runs: list[list[Any]] = []
    for cue in pysubs2.SSAFile.from_string(text, format_=name):
        cue.text = joined(map(_tidy, cue.plaintext.split("\n")))
        last = runs[-1][-1] if runs and len(runs[-1]) < _MOST_CUES else None
        if last and cue.text and cue.start - last.end <= _LONGEST_PAUSE and cue.text[0].islower():
            runs[-1].append(cue)
        elif cue.text:
            runs.append([cue])
    document = _of_paragraphs(path, (joined(cue.text for cue in run) for run in runs))
    cues = [cue for run in runs for cue in run]
    # Within a subtitle, time is taken to pass evenly from one letter to the next.
    cue_ends = np.array(list(accumulate(len(cue.text.replace(" ", "")) for cue in cues)))
    cue_bounds = np.column_stack([np.append(0, cue_ends)[:-1] + 0.5, cue_ends]).ravel()
    seconds = [time / 1000 for cue in cues for time in (cue.start, cue.end)]
    ends = list(accumulate(len(sentence.replace(" ", "")) for sentence in document.sentences))
    return document._replace(times=np.interp(ends, cue_bounds, seconds).tolist() if cues else [])


def read_document(path: str, encoding: str | None, one_per_line: bool) -> Document:
    """Read a document of any of the formats, which its first bytes or its suffix tell apart."""
    with open_input(path) as stream:
        if stream.head.startswith(b"PK\x03\x04"):
            return _of_paragraphs(path, _paragraphs_of_docx(stream))
        suffix = format_suffix(path)
        is_page = has_signature(stream, WEB_PAGE) or suffix in (".html", ".htm", ".xhtml")
        if is_page and encoding is None:
            # A page names its own encoding.
            return _of_paragraphs(path, _paragraphs_of_html(stream.read()))
        has_subtitles = has_signature(stream, SUBTITLES) or suffix in (".srt", ".vtt")
        if not (is_page or has_subtitles):
            check_is_readable(stream, "a document")
        lines = list(strings(read_lines(stream, encoding), path))
    if is_page:
        return _of_paragraphs(path, _paragraphs_of_html("\n".join(lines)))
    if has_subtitles:
        return _of_subtitles(path, "\n".join(lines))
    if one_per_line:
        return Document(path, list(map(_tidy, lines)), [False] * len(lines))
    return _of_paragraphs(path, _paragraphs_of_lines(lines))


def _files_by_name(folder: str) -> dict[str, str]:
    """Return a folder's files by their paths within it. Hidden ones are left out."""
    found = {}
    for parent, subfolders, names in os.walk(folder):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        for path in (os.path.join(parent, name) for name in names if not name.startswith(".")):
            found[os.path.relpath(path, folder).replace(os.sep, "/")] = path
    return dict(sorted(found.items()))


def paired_files(source: str, target: str) -> dict[str, tuple[str, str]]:
    """Return the two files of each document, by the name of the source's."""
    folders = [path for path in (source, target) if os.path.isdir(path)]
    if not folders:
        return {os.path.basename(source): (source, target)}
    if len(folders) == 1:
        raise InputError(
            "is a folder, but the other is not: give two files or two folders", folders[0]
        )
    sources, targets = _files_by_name(source), _files_by_name(target)
    for own, others, other_folder in ((sources, targets, target), (targets, sources, source)):
        if alone := [own[name] for name in own if name not in others]:
            raise InputError(f"has no file of the same name in {other_folder}", alone[0])
    if not sources:
        raise InputError("is a folder with no files in it", source)
    return {name: (path, targets[name]) for name, path in sources.items()}
