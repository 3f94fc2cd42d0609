"""Fitting a trained model to the style of gold links that cover the first pairs of a corpus."""

import os
from dataclasses import replace

import numpy as np

from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.log import log
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.source import CorpusSource
from fastalign1._formats.links.gold import read_gold
from fastalign1._links.evaluate import Gold, evaluate, fitting_reading
from fastalign1._links.links import LinkLists, Links, check_links_fit, seems_counted_by_whitespace
from fastalign1._models.interface import DecodeRequest, Fitted, Model
from fastalign1._models.registry import check_model_takes, model_kind
from fastalign1._pipeline.aligning import BLOCK_BYTES

FEWEST_PAIRS = 10
MOST_PAIRS = 20_000
AnyGold = Gold | PathLike | LinkLists


def as_gold(gold: AnyGold) -> Gold:
    """Return gold links that a caller gave as such, as a file, or as lists of sure links."""
    if isinstance(gold, str | os.PathLike):
        return read_gold(gold)
    return gold if isinstance(gold, Gold) else Gold.from_lists(gold)


def _first_pairs(source: CorpusSource, count: int) -> Corpus:
    parts, missing = [], count
    for part in source.parts(InputWarnings(), BLOCK_BYTES):
        parts.append(part[:missing])
        if not (missing := missing - len(parts[-1])):
            break
    return Corpus.concatenate(parts or [Corpus.from_pairs([])])


def _default_links(model: Model, corpus: Corpus, threads: int) -> Links:
    request = DecodeRequest(model.directions, False, model.link_threshold)
    spans, decode, _ = model.decoder(corpus, request, threads)
    return Links.concatenate(
        [decode(span).candidates.chosen("posterior", model.link_threshold) for span in spans]
    )


def _checked_gold(gold: Gold, corpus: Corpus, links: Links) -> Gold:
    """Return the gold for the first pairs of the corpus, or refuse it if it is not about them."""
    gold = fitting_reading(gold, links, first_pairs_only=True)
    if len(gold.possible[len(corpus) :].positions):
        raise InputError(f"covers {len(gold)} pairs, but the corpus has {len(corpus)}", gold.path)
    gold = gold.resized(min(len(gold), len(corpus)))
    corpus = corpus[: len(gold)]
    check_links_fit(gold.possible, corpus.source.lengths, corpus.target.lengths, gold.path)
    if seems_counted_by_whitespace(gold.possible, corpus):
        cause = "seems to count whitespace-separated words, but must count the model's finer tokens"
        raise InputError(f"{cause}; fit on text that is already split into tokens", gold.path)
    return gold


def check_size_of_gold(gold: Gold) -> None:
    """Refuse gold with too few or too many pairs, which can be done before any training."""
    count = np.count_nonzero(np.diff(gold.sure.offsets))
    if not FEWEST_PAIRS <= count <= MOST_PAIRS:
        cause = f"fitting takes from {FEWEST_PAIRS} to {MOST_PAIRS:,} pairs with sure links"
        raise InputError(f"{cause}, and the gold has {count:,}", gold.path)


def fit_to_gold(model: Model, source: CorpusSource, gold: Gold, threads: int) -> Fitted:
    """Fit the model, and log what came of it. Pairs without gold links count as not labelled."""
    name = model.lexicon.options.model
    check_model_takes(name, "fit")
    check_size_of_gold(gold)
    corpus = _first_pairs(source, max(map(len, [gold, *gold.other_readings])))
    links = _default_links(model, corpus, threads)
    gold = _checked_gold(gold, corpus, links)
    usable = model.lexicon.usable(corpus[: len(gold)])
    rows = np.flatnonzero(usable & (np.diff(gold.possible.offsets) > 0))
    gold = replace(gold, sure=gold.sure.take(rows), possible=gold.possible.take(rows))
    check_size_of_gold(gold)
    aer_before = evaluate(links.take(rows), gold).aer
    fit = model_kind(name).fit
    assert fit is not None
    fitted = fit(model, corpus.take(rows), gold, aer_before, threads)
    report = fitted.report
    figures = (
        f"AER {report.aer_before:.4f} before fitting and {report.aer_after:.4f} after,"
        f" cross-validated on {report.pairs:,} pairs"
    )
    if report.adopted:
        log.info("%s", InputError(figures, gold.path))
    else:
        log.warning("%s", InputError(f"{figures}, so the model is left as it was", gold.path))
    return fitted
