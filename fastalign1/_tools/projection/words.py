"""Carrying tags and spans from source words to target words, for one pair and for a corpus.

Labels count the user's own tokens, so they are carried between the words that whitespace parts,
however finely the links' text was split.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import index
from typing import Any, NamedTuple

from fastalign1._base.errors import InputError
from fastalign1._base.log import log
from fastalign1._base.spill import Spill
from fastalign1._corpus.raw_text import kind_of_text
from fastalign1._links.links import AlignedBatch
from fastalign1._links.retokenize import by_whitespace
from fastalign1._pipeline.linking import LinkedCorpus
from fastalign1._tools.projection.pairs import Labels, WordPair, word_pairs

LabelledSpan = tuple[int, int, str]
_TAG = re.compile(r"([BIESLU])(?:-(.+))?")
_SPAN_TAG_IN_ANY_SPELLING = re.compile(r"[BIESLU]-.+|[BIbi][-_].+|.+[-_][BI]")
"""Tags such as B_PER and PER-B mark spans too, and word by word they would come out of order."""
_TAGS_FOR_NOTHING = ("O", "-", "_")
TAG_SAMPLE_SENTENCES = 1000
"""So many sentences at the start of an input decide what kind its tags are."""


def _main_run(positions: list[int], claimed: set[int]) -> range:
    """Return the stretch with the most `positions` that no claimed token interrupts."""
    groups = [[positions[0]]]
    for position in positions[1:]:
        if claimed.isdisjoint(range(groups[-1][-1], position)):
            groups[-1].append(position)
        else:
            groups.append([position])
    best = max(groups, key=len)
    return range(best[0], best[-1] + 1)


def project_spans(
    links: Iterable[tuple[int, int]], spans: Iterable[LabelledSpan]
) -> list[LabelledSpan | None]:
    """Return each (start, stop, label) on the target side, or None if nothing in it is linked.

    A span grows over unlinked tokens, but not over tokens that are linked only outside it: then
    the part with the most linked tokens is taken.

    Args:
        links: One pair's (source, target) positions.
        spans: Labelled spans of source tokens. `stop` is the position after the last token.

    Example:
        >>> project_spans([(0, 1), (1, 0)], [(0, 1, "COLOUR")])
        [(1, 2, 'COLOUR')]
    """
    pairs = list(links)
    projected: list[LabelledSpan | None] = []
    for start, stop, label in spans:
        if not 0 <= start < stop:
            raise InputError(f"the span {start}..{stop} is empty or starts before 0")
        inside = {j for i, j in pairs if start <= i < stop}
        run = _main_run(sorted(inside), {j for _, j in pairs} - inside) if inside else None
        projected.append((run.start, run.stop, label) if run else None)
    return projected


def _spans(tags: Sequence[str]) -> list[LabelledSpan]:
    spans: list[LabelledSpan] = []
    is_open = False
    for position, tag in enumerate(tags):
        if tag == "O":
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


def _bio_tags(links: list[tuple[int, int]], tags: Sequence[str], length: int) -> list[str]:
    out = ["O"] * length
    for start, stop, label in filter(None, project_spans(links, _spans(tags))):
        taken = {j for j in range(start, stop) if out[j] != "O"}
        if free := [j for j in range(start, stop) if j not in taken]:
            run = _main_run(free, taken)
            for j in run:
                out[j] = ("B" if j == run.start else "I") + (label and f"-{label}")
    return out


class TagKind(NamedTuple):
    """Whether some tags mark spans, as BIO does, or each tells of one word, as a part of speech."""

    marks_spans: bool
    unlinked_tag: str
    """The tag of a target word that has no link."""

    @staticmethod
    def of(sentences: Iterable[Sequence[str]]) -> "TagKind":
        """Judge by a sample. A few odd tags among BIO tags are faults, which are refused later."""
        counts = Counter(tag for tags in sentences for tag in tags)
        labels = {tag: count for tag, count in counts.items() if tag != "O"}
        # Some sets of parts of speech have tags such as B and S, so those alone prove little.
        span_tags = filter(_SPAN_TAG_IN_ANY_SPELLING.fullmatch, labels)
        is_mostly_bio = 2 * sum(labels[tag] for tag in span_tags) >= sum(labels.values())
        if is_mostly_bio or all(map(_TAG.fullmatch, labels)):
            return TagKind(True, "O")
        commonest = counts.most_common(1)[0][0]
        return TagKind(False, commonest if commonest in _TAGS_FOR_NOTHING else "_")

    def projected(
        self,
        links: list[tuple[int, int]],
        tags: Sequence[str],
        length: int,
        word_lengths: Sequence[int] | None = None,
    ) -> list[str]:
        """Return a tag for each of `length` target words.

        Of several source words, the longest gives its plain tag, and of equals the last. That is
        usually the one with the meaning, as 'house' is in 'the house' for Swedish 'huset'.
        """
        if self.marks_spans:
            return _bio_tags(links, tags, length)
        out = [self.unlinked_tag] * length
        lengths = word_lengths or [0] * len(tags)
        for _, i, j in sorted((lengths[i], i, j) for i, j in links):
            out[j] = tags[i]
        return out


def project_tags(links: Iterable[tuple[int, int]], tags: Sequence[str], length: int) -> list[str]:
    """Return a tag for each target token.

    BIO or BIOES tags become well-formed BIO tags, and where spans meet, the first wins. With any
    other tags, a target token gets that of the last source token that it is linked to, or '_'.
    `project` does this for a whole corpus.

    Args:
        links: One pair's (source, target) positions.
        tags: A tag for each source token, such as O, B-PER or I-PER, or such as NOUN.
        length: The number of target tokens.

    Example:
        >>> project_tags([(0, 1), (1, 0)], ["B-COLOUR", "O"], 2)
        ['O', 'B-COLOUR']
        >>> project_tags([(0, 1), (1, 0)], ["ADJ", "NOUN"], 3)
        ['NOUN', 'ADJ', '_']
    """
    pairs = list(links)
    for i, j in pairs:
        if not (0 <= i < len(tags) and 0 <= j < length):
            raise InputError(
                f"the link {i}-{j} is out of range for {len(tags)} and {length} tokens"
            )
    return TagKind.of([tags]).projected(pairs, tags, length)


_NOT_SPANS = 'is not a JSON list such as [[0, 2, "PER"]]'


def _tags_of_target(tags: Sequence[str], pair: WordPair, kind: TagKind) -> list[str]:
    """Project one pair's tags, of which there must be one for each source word."""
    if len(tags) != pair.source_length:
        raise InputError(f"has {len(tags)} tags for {pair.source_length} source tokens")
    return kind.projected(pair.links, tags, pair.target_length, pair.word_lengths)


def _spans_of_target(spans: Any, pair: WordPair) -> list[LabelledSpan | None]:
    """Project one pair's spans, which are checked first."""
    try:
        checked = [(index(start), index(stop), label) for start, stop, label in spans]
    except (ValueError, TypeError):
        raise InputError(_NOT_SPANS) from None
    if any(stop > pair.source_length for _, stop, _ in checked):
        raise InputError(f"has a span past the {pair.source_length} source tokens")
    return project_spans(pair.links, checked)


def span_list(line: str) -> Any:
    """Return what a line of a file of spans holds. One that is not JSON is refused when used."""
    try:
        return json.loads(line.strip() or "[]")
    except (ValueError, RecursionError):
        return line


def _by_words(batch: AlignedBatch) -> AlignedBatch:
    """Return the links between what whitespace parts, unless that is whole phrases."""
    if (
        batch.corpus.text_options.tokenized_unasked == "unspaced"
        and kind_of_text(batch.corpus) == "unspaced"
    ):
        raise InputError(
            "the text has no spaces between its words, so labels would cover whole phrases:"
            " give --conll, --char-spans or --markup, whose results show their words",
            batch.corpus.origin.place,
        )
    return by_whitespace(batch)


def _fit_as_tags(items: list[list[str]], batch: AlignedBatch) -> bool:
    return bool(list(map(len, items)) == batch.corpus.source.lengths.tolist())


def projected_tags(linked: LinkedCorpus, labels: Labels, spill: Spill) -> Iterator[list[str]]:
    """Project a list for each pair that has a tag for each source word.

    They may have one for each token instead. For as long as they fit both ways and it matters which
    is meant, both results wait in the `spill`.
    """
    sample = list(islice(labels.items, TAG_SAMPLE_SENTENCES))
    project_pair = partial(_tags_of_target, kind=TagKind.of(sample))
    labelled = labels._replace(items=chain(sample, labels.items)).beside(linked)

    def projected(batch: AlignedBatch, items: list[list[str]]) -> list[list[str]]:
        return labels.projected(project_pair, batch, items, word_pairs)

    waiting: list[Callable[[], tuple[list[list[str]], list[list[str]]]]] = []
    for tokens, items in labelled:
        words = _by_words(tokens)
        if not _fit_as_tags(items, tokens):
            labelled = chain([(tokens, items)], labelled)
            break
        if not _fit_as_tags(items, words):
            yield from chain.from_iterable(fetch()[1] for fetch in waiting)
            for batch, later_items in chain([(tokens, items)], labelled):
                if not _fit_as_tags(later_items, batch):
                    # Tags that fit neither way are taken to be for words, which raises their error.
                    projected(words, items)
                yield from projected(batch, later_items)
            cause = (
                "the tags fit the tokens of --tokenize, not the words, so the result counts those"
            )
            log.warning("%s: %s", labels.path, cause)
            return
        for_words = projected(words, items)
        for_tokens = for_words if words is tokens else projected(tokens, items)
        if waiting or for_words != for_tokens:
            waiting.append(spill.put((for_words, for_tokens)))
        else:
            yield from for_words
    yield from chain.from_iterable(fetch()[0] for fetch in waiting)
    for tokens, items in labelled:
        yield from projected(by_whitespace(tokens), items)


def projected_spans(
    linked: LinkedCorpus, labels: Labels, count_tokens: bool
) -> Iterator[list[LabelledSpan | None]]:
    """Project a list of spans for each pair. They count words, unless told to `count_tokens`."""
    if count_tokens:
        cause = "with --tokenize or --strip-punctuation, spans count those tokens, not the words"
        log.warning("%s: %s", labels.path, cause)
    for batch, items in labels.beside(linked):
        counted = batch if count_tokens else _by_words(batch)
        yield from labels.projected(_spans_of_target, counted, items, word_pairs)
