"""Tags, one for each word: those that mark spans, as B-PER does, and plain ones such as NOUN."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from fastalign1._base.errors import InputError

LabelledSpan = tuple[int, int, str]
_TAG = re.compile(r"([BIESLU])(?:-(.+))?")
_SPAN_TAG_IN_ANY_NOTATION = re.compile(
    r"[BIESLU]-.+|[BIbi][-_].+|.+[-_][BI]|(\([^*()]+)+\*\)*|\*\)+|.+\[\d+\]|\(\d+\)?|\d+\)"
)
"""B_PER, PER-B, (ARG0*, PER[1] and (12 mark spans too. Word by word they would come out false."""
_TAGS_FOR_NOTHING = ("O", "-", "_", "*")


class TagKind(NamedTuple):
    """Whether some tags mark spans, as BIO does, or each tells of one word, as a part of speech."""

    marks_spans: bool
    unlinked_tag: str
    """The tag of a target word that has no link."""

    @staticmethod
    def of(sentences: Iterable[Sequence[str]]) -> "TagKind":
        """Judge by a sample. A few odd tags among BIO tags are faults, which are refused later."""
        counts = Counter(tag for tags in sentences for tag in tags)
        labels = {tag: count for tag, count in counts.items() if tag not in _TAGS_FOR_NOTHING}
        # Some sets of parts of speech have tags such as B and S, so those alone prove little.
        span_count = sum(labels[tag] for tag in filter(_SPAN_TAG_IN_ANY_NOTATION.fullmatch, labels))
        is_mostly_bio = 2 * span_count >= max(sum(labels.values()), 1)
        if is_mostly_bio or all(tag == "O" or _TAG.fullmatch(tag) for tag in counts):
            return TagKind(True, "O")
        if all(tag.removeprefix("-").isdecimal() for tag in counts):
            return NUMBERS
        commonest = counts.most_common(1)[0][0]
        return TagKind(False, commonest if commonest in _TAGS_FOR_NOTHING else "_")

    def spans(self, tags: Sequence[str]) -> list[LabelledSpan]:
        """Return the spans that one sentence's tags mark, in words."""
        if self is NUMBERS:
            raise InputError(
                "has numbers for tags, which do not say where spans start:"
                " give the names of the classes with --tag-names"
            )
        spans: list[LabelledSpan] = []
        is_open = False
        for position, tag in enumerate(tags if self.marks_spans else []):
            if tag in _TAGS_FOR_NOTHING:
                is_open = False
                continue
            if not (match := _TAG.fullmatch(tag)):
                raise InputError(f"{tag[:40]!r} is not a tag such as O, B-PER or I-PER")
            kind, label = match[1], match[2] or ""
            if is_open and kind in "IEL" and spans[-1][2] == label:
                spans[-1] = (spans[-1][0], position + 1, label)
            else:
                spans.append((position, position + 1, label))
            is_open = kind in "BI"
        return spans


NUMBERS = TagKind(False, "")
"""The kind of tags that are all numbers, whose meaning is not known."""


def bio_tags(spans: Iterable[LabelledSpan], length: int) -> list[str]:
    """Return a tag for each of `length` words. The spans must not overlap."""
    tags = ["O"] * length
    for start, stop, label in spans:
        suffix = label and f"-{label}"
        tags[start:stop] = [f"B{suffix}", *[f"I{suffix}"] * (stop - start - 1)]
    return tags


class ClassNames:
    """The names of numbered classes, as a column of a `datasets` table has them."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = {str(number): name for number, name in enumerate(names)}
        self._numbers = {name: number for number, name in enumerate(names)}

    def named(self, tags: Sequence[str]) -> list[str]:
        """Return the name of each of one sentence's numbers."""
        if unknown := [tag for tag in tags if tag not in self._names]:
            cause = f"is not the number of a class, of which there are {len(self._names)}"
            raise InputError(f"{unknown[0][:40]!r} {cause}")
        return [self._names[tag] for tag in tags]

    def numbered(self, tags: Sequence[str]) -> list[int]:
        """Return the number of each tag. BIO tags are written in the scheme that the names have."""
        numbers = []
        for tag, following in zip(tags, [*tags[1:], "O"], strict=False):
            spellings = [tag]
            if tag[:1] in "BI" and _TAG.fullmatch(tag):
                is_last = following != "I" + tag[1:]
                letters = {"B": "SU", "I": "EL"}[tag[0]] * is_last + tag[0] + "IB"
                spellings = [letter + tag[1:] for letter in letters]
            # Training passes over -100, so that is for a word whose class is not known.
            known = (self._numbers[one] for one in spellings if one in self._numbers)
            numbers.append(next(known, -100))
        return numbers


def as_strings(tags: Any) -> list[str]:
    """Return one sentence's tags, which a program has given as strings, numbers or one line."""
    if isinstance(tags, Iterable):
        tags = tags.split() if isinstance(tags, str) else list(tags)
        types = set(map(type, tags))
        if all(issubclass(own, str | Integral) for own in types):
            return tags if types == {str} else list(map(str, tags))
    raise InputError("is not a list of tags")
