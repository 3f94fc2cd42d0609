"""CoNLL files: a line for each word, a column for each kind of tag, a blank line after a sentence.

There are two families. In CoNLL-2003 and its like, the word comes first, or after its number, and
every later column holds tags. CoNLL-U and CoNLL-X have ten columns with fixed meanings, and
CoNLL-U Plus names its columns in its first line.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice
from typing import NamedTuple

from fastalign1._base.errors import InputError

DOCUMENT_START = "-DOCSTART-"
NO_VALUE = "_"
_SAMPLE_BLOCKS = 1000
_WORD_ID = re.compile(r"(\d{1,9})(?:([-.])(\d{1,9}))?")
"""A word's number, or in CoNLL-U a range such as 3-4, or an empty node such as 3.1."""
_KEY_AND_VALUE = re.compile(r"#(\s.*=|\w+ = )")
_TEXT_COMMENT = re.compile(r"#\s*text\s*=")
_COLUMNS_COMMENT = re.compile(r"#\s*global\.columns\s*=(.*)")
_OF_MANY_SENTENCES = re.compile(r"#\s*(global\.|newdoc|newpar)")
_UNIVERSAL_NAMES = tuple("ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC".split())
_SOURCE_ONLY_NAMES = ("LEMMA", "HEAD", "DEPREL", "DEPS", "MISC")
"""What these columns hold is true only of the source sentence."""
_PLAIN_TAG_NAMES = ("UPOS", "XPOS", "FEATS")
_LABEL_IN_MISC = re.compile(r"(?:^|\|)([\w:.-]+)=[BIESLU]-[^|]")
"""A key of MISC that holds labels, as in NER=B-LOC."""
_Block = list[tuple[int, str]]
"""The lines between two blank ones, with their numbers."""


class ConllToken(NamedTuple):
    """A token as the text spells it, and its words: several if it is like French 'du'."""

    form: str
    words: list[str]
    line: int


class ConllSentence(NamedTuple):
    """One sentence. What follows the last one of a file has no tokens."""

    preamble: list[str]
    """The comments before it, and any -DOCSTART- line with the blank line after that."""
    tokens: list[ConllToken]
    tag_columns: list[list[str]]
    """For each column of tags, a tag for each word."""


def outlasting(preamble: list[str]) -> list[str]:
    """Return those lines before a sentence that are about the file or the document."""
    return [line for line in preamble if not line.startswith("#") or _OF_MANY_SENTENCES.match(line)]


def _cells(line: str, separator: str) -> list[str]:
    if separator == "\t" and "\t" in line:
        return [cell.strip(" ") for cell in line.split("\t")]
    return [cell for cell in line.replace("\t", " ").split(" ") if cell]


class ConllLayout(NamedTuple):
    """What a file's lines look like. The translation is written in the same way."""

    separator: str
    names: tuple[str, ...]
    """Each column's name in CoNLL-U, or "" if that is not known."""
    first_number: int | None
    """The number of a sentence's first word, if words have numbers."""
    misc_keys: tuple[str, ...] = ()
    """The keys of MISC that hold labels. Each counts as one more column of tags."""

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.names)

    @property
    def is_numbered(self) -> bool:
        """Whether each word has its number."""
        return self.first_number is not None

    @property
    def word_column(self) -> int:
        """The number of the column that holds the words, from 0."""
        return self.names.index("FORM") if "FORM" in self.names else self.is_numbered

    @property
    def number_column(self) -> int:
        """The same for the words' numbers, if they have any."""
        return self.names.index("ID") if "ID" in self.names else 0

    @property
    def tag_columns(self) -> Sequence[int]:
        """The numbers of the columns that hold tags, from 0."""
        untagged = self.word_column, self.number_column if self.is_numbered else None
        return [
            column
            for column, name in enumerate(self.names)
            if column not in untagged and name not in _SOURCE_ONLY_NAMES
        ]

    @property
    def has_plain_tags(self) -> list[bool]:
        """For each column of tags, whether it is known to describe single words."""
        of_columns = [self.names[column] in _PLAIN_TAG_NAMES for column in self.tag_columns]
        return of_columns + [False] * len(self.misc_keys)

    def is_comment(self, line: str) -> bool:
        """Tell a comment from a sentence's first word, which may be a hashtag."""
        return line.startswith("#") and (
            (self.is_numbered and self.number_column == 0)
            or len(_cells(line, self.separator)) != self.width
            or bool(_KEY_AND_VALUE.match(line))
        )

    def written(
        self,
        preamble: list[str],
        text: str,
        words: Sequence[tuple[int, int]],
        tag_columns: list[list[str]],
    ) -> str:
        """Return the lines of a sentence whose `words` are these (start, stop) in its `text`."""
        lines = [
            f"# text = {text.strip()}" if _TEXT_COMMENT.match(line) else line for line in preamble
        ]
        tags_by_column = dict(zip(self.tag_columns, tag_columns, strict=False))
        tags_by_key = dict(zip(self.misc_keys, tag_columns[len(tags_by_column) :], strict=True))
        for row, (start, stop) in enumerate(words):
            cells = [NO_VALUE] * self.width
            if self.first_number is not None:
                cells[self.number_column] = str(self.first_number + row)
            cells[self.word_column] = text[start:stop]
            for column, tags in tags_by_column.items():
                cells[column] = tags[row]
            if "MISC" in self.names:
                misc = [
                    f"{key}={tags[row]}" for key, tags in tags_by_key.items() if tags[row] != "O"
                ]
                misc += ["SpaceAfter=No"] * bool(text[stop : stop + 1].strip())
                cells[self.names.index("MISC")] = "|".join(misc) or NO_VALUE
            lines.append(self.separator.join(cells))
        return "".join(line + "\n" for line in lines) + "\n" * bool(words)


def _blocks(lines: Iterator[str]) -> Iterator[_Block]:
    numbered = enumerate((line.strip(" \t\r") for line in lines), 1)
    for has_text, block in groupby(numbered, lambda numbered_line: bool(numbered_line[1])):
        if has_text:
            yield list(block)


def _layout_of(blocks: list[_Block], path: str) -> ConllLayout:
    word_lines = [
        [line for _, line in block if not line.startswith(("#", DOCUMENT_START))]
        for block in blocks
    ]
    lines = list(chain.from_iterable(word_lines))
    if not lines:
        raise InputError("holds no words", path)
    separator = "\t" if 2 * sum("\t" in line for line in lines) > len(lines) else " "
    rows = [_cells(line, separator) for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width == 1:
        raise InputError("has only one column, but needs words and their tags", path)
    layout = ConllLayout(separator, ("",) * width, None)
    number, first_line = blocks[0][0]
    if declared := _COLUMNS_COMMENT.match(first_line):
        layout = layout._replace(names=tuple(declared[1].split()))
        if layout.width != width:
            cause = f"names {layout.width} columns, but most lines have {width}"
            raise InputError(cause, path, number)
    rows = [row for row in rows if len(row) == width]
    ids = [row[layout.number_column] for row in rows]
    may_be_numbered = "ID" in layout.names if declared else width > 2
    if may_be_numbered and sum(map(bool, map(_WORD_ID.fullmatch, ids))) > 0.9 * len(ids):
        first_number = {"0": 0, "0.1": 1, "1": 1}.get(ids[0].partition("-")[0])
        layout = layout._replace(first_number=first_number)
    if layout.is_numbered and not declared and width == len(_UNIVERSAL_NAMES):
        layout = layout._replace(names=_UNIVERSAL_NAMES)  # CoNLL-X's first six mean the same.
    if "MISC" in layout.names:
        cells = (row[layout.names.index("MISC")] for row in rows)
        keys = {key for cell in cells for key in _LABEL_IN_MISC.findall(cell)}
        layout = layout._replace(misc_keys=tuple(sorted(keys)))
    return layout


def _sentence(
    preamble: list[str], word_lines: _Block, layout: ConllLayout, path: str
) -> ConllSentence:
    tokens: list[ConllToken] = []
    rows, words_to_come = [], 0
    for number, line in word_lines:
        cells = _cells(line, layout.separator)
        if len(cells) != layout.width:
            cause = f"has {len(cells)} columns, but most lines have {layout.width}"
            raise InputError(cause, path, number)
        form, id_cell = cells[layout.word_column], cells[layout.number_column]
        word_id = _WORD_ID.fullmatch(id_cell)
        if layout.is_numbered and not word_id:
            raise InputError(f"has {id_cell[:40]!r} where a word's number should be", path, number)
        if layout.is_numbered and word_id and word_id[2]:
            if word_id[2] == "-":
                tokens.append(ConllToken(form, [], number))
                words_to_come = max(int(word_id[3]) - int(word_id[1]) + 1, 0)
            continue
        if words_to_come:
            tokens[-1].words.append(form)
            words_to_come -= 1
        else:
            tokens.append(ConllToken(form, [form], number))
        rows.append(cells)
    columns = [[row[column] or NO_VALUE for row in rows] for column in layout.tag_columns]
    for key in layout.misc_keys:
        fields = (row[layout.names.index("MISC")].split("|") for row in rows)
        columns.append(
            [dict(one.partition("=")[::2] for one in own).get(key, "O") for own in fields]
        )
    return ConllSentence(preamble, tokens, columns)


def _sentences(blocks: Iterator[_Block], layout: ConllLayout, path: str) -> Iterator[ConllSentence]:
    preamble: list[str] = []
    for block in blocks:
        word_lines: _Block = []
        for number, line in block:
            if line.startswith(DOCUMENT_START):
                if word_lines:
                    yield _sentence(preamble, word_lines, layout, path)
                    preamble, word_lines = [], []
                preamble += [line, ""]
            elif not word_lines and layout.is_comment(line):
                preamble.append(line)
            else:
                word_lines.append((number, line))
        if word_lines:
            yield _sentence(preamble, word_lines, layout, path)
            preamble = []
    if preamble:
        yield _sentence(preamble, [], layout, path)


class ConllFile(NamedTuple):
    """A file's layout, its first sentences as a sample, and all its sentences from the start."""

    path: str
    layout: ConllLayout
    sample: list[ConllSentence]
    sentences: Iterator[ConllSentence]


def read_conll(lines: Iterator[str], path: str) -> ConllFile:
    """Find the layout of the `lines` of a file from the first of them. The rest are read later."""
    blocks = _blocks(lines)
    first_blocks = list(islice(blocks, _SAMPLE_BLOCKS))
    layout = _layout_of(first_blocks, path)
    sentences = _sentences(chain(first_blocks, blocks), layout, path)
    sample = list(islice(sentences, _SAMPLE_BLOCKS))
    return ConllFile(path, layout, sample, chain(sample, sentences))
