"""Accuracy on corpora that are hard to train on, and after fitting to a set's own gold."""

import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate

from fastalign1 import Gold, Links, evaluate, read_corpus, read_links, train

from ..bench import OURS, Bench
from ..corpora import pairs, with_gold, written
from ..gold import TITLES, GoldSet

Pairs = list[tuple[str, str]]
_XLWA = [f"xlwa-{code}" for code in ("es", "it", "hu", "ru", "nl")]
_FIT_PAIRS = 100


def _with_a_word_changed(text: Pairs, copies: int) -> Pairs:
    chance = random.Random(0)

    def changed(sentence: str) -> str:
        words = sentence.split()
        words[chance.randrange(len(words))] = str(chance.randrange(10**6))
        return " ".join(words)

    return [(changed(source), changed(target)) for source, target in text * copies]


def _with_space_marks(text: Pairs) -> Pairs:
    return [(" ▁ ".join(source.split()), " ▁ ".join(target.split())) for source, target in text]


def _paragraphs(text: Pairs, size: int) -> Pairs:
    groups = (text[start : start + size] for start in range(0, len(text), size))
    return [(" ".join(s for s, _ in group), " ".join(t for _, t in group)) for group in groups]


def _paragraph_links(links: Links, text: Pairs, size: int) -> Links:
    """Move links as `_paragraphs` moves their sentences."""
    joined = []
    for start in range(0, len(text), size):
        group = text[start : start + size]
        source_starts, target_starts = (
            accumulate([len(pair[side].split()) for pair in group], initial=0) for side in (0, 1)
        )
        sentences = zip(links[start : start + size], source_starts, target_starts, strict=False)
        joined.append([(i + di, j + dj) for own, di, dj in sentences for i, j in own])
    return Links.from_lists(joined)


def _error_rates(
    bench: Bench, text: Pairs, gold: Gold, moved: Callable[[Links], Links] = lambda links: links
) -> list[str]:
    """Align a text whose first pairs have this gold, and return its error rate."""
    files = written(bench.work, f"robustness-{hash(tuple(text)):x}", lambda: text)
    links = read_links(bench.run("robustness", *OURS, "align", *files, "-q"))
    return [f"{100 * evaluate(moved(links[: len(gold)]), gold).aer:.1f}"]


def _test_first(bench: Bench, name: str, size: int | None = None) -> tuple[Pairs, Gold]:
    gold, text = GoldSet(bench, name), list(pairs(with_gold(bench, name, size)))
    start, stop = gold.span
    return text[start:stop] + text[:start] + text[stop:], gold.test


def _hard_corpora(bench: Bench) -> Iterator[Sequence[str]]:
    def halved(links: Links) -> Links:
        return Links.from_lists(
            [(i // 2, j // 2) for i, j in own if not (i | j) % 2] for own in links
        )

    text, gold = _test_first(bench, "xlwa-es")
    variants = {
        "ten times": text * 10,
        "nine near copies of each pair": text + _with_a_word_changed(text, 9),
    }
    for title, variant in variants.items():
        yield [f"XL-WA es, {title}", *_error_rates(bench, variant, gold)]
    yield [
        "XL-WA es, every space a token",
        *_error_rates(bench, _with_space_marks(text), gold, halved),
    ]
    for name, pair_count, size in (("xlwa-es", None, 15), ("hansards-fr", 10_000, 10)):
        text, gold = _test_first(bench, name, pair_count)
        labelled, rest = text[: len(gold)], text[len(gold) :]
        sure, possible = (
            _paragraph_links(own, labelled, size) for own in (gold.sure, gold.possible)
        )
        gold = Gold(sure, possible)
        paragraphs = _paragraphs(labelled, size) + _paragraphs(rest, size)
        title = f"{TITLES[name]}{' 10K' if pair_count else ''}, {size} sentences on a line"
        yield [title, *_error_rates(bench, paragraphs, gold)]


def _fitted_error(bench: Bench, name: str) -> str:
    gold, corpus = GoldSet(bench, name), read_corpus(*with_gold(bench, name))
    fitted = train(corpus).fit(corpus, gold.dev.resized(min(len(gold.dev), _FIT_PAIRS)))
    return f"{100 * gold.of_aligner(fitted, corpus).aer:.1f}"


def run(bench: Bench) -> None:
    """Measure this part, if gold links are at hand."""
    if not bench.data:
        return
    bench.table("robustness/corpora", "corpus, AER %", partial(_hard_corpora, bench))
    names = [*_XLWA, "helfi-fi-grc"]
    bench.table(
        "robustness/fitting",
        ", ".join(["set", *map(TITLES.__getitem__, names)]),
        lambda: [["AER % after `--fit`", *(_fitted_error(bench, name) for name in names)]],
    )
