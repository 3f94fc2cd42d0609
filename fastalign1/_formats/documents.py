"""Documents as lists of sentences: plain text, HTML, DOCX, SRT and WebVTT, and folders of them.

All text is kept as it was written, but a run of spaces and line breaks becomes one space.
"""

import html
import io
import os
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple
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
_SHORT_LAST_WORD = re.compile(r"(?:^|[\s(])(?P<word>\d{1,2}|[^\W\d_]{1,3})\.$")
_SHORT_WORD_WITHOUT_STOP = re.compile(r"\b[^\W\d_]{2,3}\b(?!\.)")
_LONGEST_WRAPPED_LINE = 140
_BLOCKS = """address article aside blockquote button caption dd details div dl dt figcaption figure
    footer form h1 h2 h3 h4 h5 h6 header hr legend li main nav ol option p pre section summary table
    td th tr ul""".split()
_WITHOUT_TEXT = "title", "script", "style", "template", "noscript", "rt", "rp"
_PARAGRAPH_END = "\ufdd0"
_CUE_FORMATTING = re.compile(r"</?[a-zA-Z][^<>]*>|<\d[\d:.]*>|\{\\[^{}]*\}")
_LONGEST_PAUSE, _MOST_CUES = 2.0, 4
"""A sentence runs on over a pause of up to so many seconds, and over so many subtitles."""


class Document(NamedTuple):
    """The sentences of one file."""

    path: str
    sentences: list[str]
    ends_paragraph: list[bool]
    times: list[float] | None = None
    """In subtitles, the second at which each sentence ends."""
    rows: list[int] | None = None
    """If each line is a sentence, their numbers from 0. Blank lines are passed over."""


class _Cue(NamedTuple):
    """One subtitle, with its times in seconds."""

    start: float
    end: float
    text: str


def joined(texts: Iterable[str]) -> str:
    """Join texts by spaces, but not where the script has none."""
    parts: list[str] = []
    for text in filter(None, texts):
        is_unspaced = parts and all(map(takes_no_space, (parts[-1][-1], text[0])))
        parts.append(text if is_unspaced or not parts else " " + text)
    return "".join(parts)


def _tidy(text: str) -> str:
    is_tidy = text.isprintable() and "  " not in text  # This is far quicker than the pattern.
    return (text if is_tidy else _SPACES.sub(" ", text)).strip()


def _is_small(letter: str) -> bool:
    """Tell whether a letter would be another at the start of a sentence. A Georgian one is not."""
    return letter.islower() and letter.title() != letter


def _goes_on(sentence: str, following: str, whole_words: set[str]) -> bool:
    """Tell whether ICU has cut too early: before a small letter, or after a word such as 'Mr.'.

    The `whole_words` are no abbreviations, since the document has them without a full stop too.
    """
    short = _SHORT_LAST_WORD.search(sentence.rstrip()[-6:])
    word = short["word"] if short else ""
    is_abbreviation = word.isdigit() or (word.istitle() and word not in whole_words)
    return is_abbreviation or _is_small(following[0]) or not any(map(str.isalnum, following))


def _sentences_of(paragraph: str, whole_words: set[str]) -> list[str]:
    from icu4py.breakers import SentenceBreaker

    cuts, before = [0], ""
    # ICU would cut at the space that some languages put before a closing quotation mark.
    for piece in SentenceBreaker(_SPACED_CLOSING.sub(r"\1\1", paragraph), ""):
        goes_on = before and _goes_on(before, piece, whole_words)
        cuts.append((cuts.pop() if goes_on else cuts[-1]) + len(piece))
        before = piece
    return [paragraph[start:stop].strip() for start, stop in pairwise(cuts)]


def _of_paragraphs(path: str, paragraphs: Iterable[str]) -> Document:
    texts = list(filter(None, map(_tidy, paragraphs)))
    whole_words = {word for text in texts for word in _SHORT_WORD_WITHOUT_STOP.findall(text)}
    split = [_sentences_of(text, whole_words) for text in texts]
    ends = [place == len(own) for own in split for place in range(1, len(own) + 1)]
    return Document(path, [sentence for own in split for sentence in own], ends)


def _paragraphs_of_lines(lines: list[str]) -> list[str]:
    """Return the paragraphs of plain text, which is wrapped if most lines end within a sentence."""
    lines = list(map(_tidy, lines))
    breaks = [(line, following) for line, following in pairwise(lines) if line and following]
    is_short = np.quantile([*(len(line) for line, _ in breaks), 0], 0.9) <= _LONGEST_WRAPPED_LINE
    after_no_stop = [following for line, following in breaks if not _FULL_STOP.search(line[-12:])]
    is_a_list = sum(line[0].isupper() for line in after_no_stop) > 0.9 * len(after_no_stop)
    if is_short and 2 * len(after_no_stop) > len(breaks) and not is_a_list:
        return [joined(run) for _, run in groupby(lines, bool)]
    return lines


def _paragraphs_of_html(page: bytes | str) -> list[str]:
    """Return the text of a page's body, which is cut where a browser would start a new block."""
    bs4 = import_extra("bs4", "documents")
    texts, waiting = [], [bs4.BeautifulSoup(page, "html.parser")]
    while waiting:
        node = waiting.pop()
        if type(node) in (str, bs4.NavigableString, bs4.CData):
            texts.append(node)
        elif isinstance(node, bs4.Tag) and node.name not in _WITHOUT_TEXT:
            is_block = node.name in _BLOCKS or (node.parent and node.parent.name == "nav")
            mark = _PARAGRAPH_END if is_block else "\n" if node.name == "br" else ""
            waiting += [mark, *reversed(node.contents), mark]
    return [joined(map(_tidy, text.split("\n"))) for text in "".join(texts).split(_PARAGRAPH_END)]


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


def _cues_in(path: str, text: str) -> Iterator[_Cue]:
    """Yield the subtitles of an SRT or a WebVTT file, without their formatting."""
    srt, webvtt = import_extra("srt", "documents"), import_extra("webvtt", "documents")
    try:
        if text.startswith("WEBVTT"):
            for cue in webvtt.from_string(text):
                times = map(srt.srt_timestamp_to_timedelta, (cue.start, cue.end))
                start, end = (time.total_seconds() for time in times)
                yield _Cue(start, end, html.unescape(_CUE_FORMATTING.sub("", cue.raw_text)))
        else:
            for cue in srt.parse(text):
                plain = _CUE_FORMATTING.sub("", cue.content)
                yield _Cue(cue.start.total_seconds(), cue.end.total_seconds(), plain)
    except srt.SRTParseError as error:
        line = text.count("\n", 0, error.expected_start) + 1
        raise InputError("is no subtitle with a start and an end", path, line) from None
    except (webvtt.errors.MalformedFileError, webvtt.errors.MalformedCaptionError) as error:
        raise InputError(f"is damaged WebVTT: {error}", path) from None


def _of_subtitles(path: str, text: str) -> Document:
    """Join the subtitles over which a sentence runs on, and cut them where sentences end."""
    runs: list[list[_Cue]] = []
    for cue in _cues_in(path, text):
        cue = cue._replace(text=joined(map(_tidy, cue.text.split("\n"))))
        if not cue.text:
            continue
        last = runs[-1][-1] if runs and len(runs[-1]) < _MOST_CUES else None
        is_close = last and cue.start - last.end <= _LONGEST_PAUSE
        if last and is_close and (_is_small(cue.text[0]) or last.text[-1] in ",，、،"):
            runs[-1].append(cue)
        else:
            runs.append([cue])
    document = _of_paragraphs(path, (joined(cue.text for cue in run) for run in runs))
    cues = [cue for run in runs for cue in run]
    # Within a subtitle, time is taken to pass evenly from one letter to the next.
    cue_ends = np.array(list(accumulate(len(cue.text.replace(" ", "")) for cue in cues)))
    cue_bounds = np.column_stack([np.append(0, cue_ends)[:-1] + 0.5, cue_ends]).ravel()
    seconds = [time for cue in cues for time in (cue.start, cue.end)]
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
        by_row = {row: text for row, line in enumerate(lines) if (text := _tidy(line))}
        return Document(path, list(by_row.values()), [False] * len(by_row), rows=list(by_row))
    return _of_paragraphs(path, _paragraphs_of_lines(lines))


def _files_by_name(folder: str) -> dict[str, str]:
    """Return a folder's files by their paths within it. Hidden ones are left out."""
    found = {}
    for parent, subfolders, names in os.walk(folder):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        for path in (os.path.join(parent, name) for name in names if not name.startswith(".")):
            found[os.path.relpath(path, folder).replace(os.sep, "/")] = path
    return dict(sorted(found.items()))


def nor_the_others(paths: list[str]) -> str:
    """Return the end of a message about the first file, which names those with the same fault."""
    more = f" and {len(paths) - 10} more" if len(paths) > 10 else ""
    return f" (likewise {', '.join(paths[1:10])}{more})" if paths[1:] else ""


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
            cause = f"has no file of the same name in {other_folder}{nor_the_others(alone)}"
            raise InputError(cause, alone[0])
    if not sources:
        raise InputError("is a folder with no files in it", source)
    return {name: (path, targets[name]) for name, path in sources.items()}
