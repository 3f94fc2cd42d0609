"""Fitting a trained model to the style of gold links that cover the first pairs of a corpus."""

from dataclasses import replace

import numpy as np

from fastalign1._base.arrays import I64
from fastalign1._base.errors import InputError
from fastalign1._base.log import located, log
from fastalign1._base.options import RunOptions
from fastalign1._base.threads import thread_count
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.language_check import BACKWARDS, KnownWords, sample_of
from fastalign1._corpus.source import CorpusSource, ReadRequest
from fastalign1._links.evaluate import Gold, plain_scores
from fastalign1._links.gold_checks import GoldOnTokens, check_against_links, on_tokens
from fastalign1._links.links import Links
from fastalign1._models.fitting import fit_model
from fastalign1._models.interface import DecodeRequest, FitReport, FittableModel, Model
from fastalign1._pipeline.linking import BLOCK_BYTES
from fastalign1._pipeline.shards import LEAST_MEMORY, local_budget, shares_of

FEWEST_PAIRS = 10
MOST_PAIRS = 20_000
_BYTES_PER_TOKEN = 2000
"""About what fitting takes for the candidate links of a token."""


def _first_pairs(source: CorpusSource, gold: Gold) -> Corpus:
    """Read as many pairs as the gold may cover, unless it has brought its own."""
    if gold.checked_pairs is not None:
        return gold.checked_pairs.corpus
    parts, missing = [], max(map(len, [gold, *gold.other_readings]))
    for part in source.parts(ReadRequest(keep_text=True, part_bytes=BLOCK_BYTES, quiet=True)):
        parts.append(part[:missing])
        missing -= len(parts[-1])
        if not missing:
            break
    return Corpus.concatenate(parts or [Corpus.from_pairs([])])


def _default_links(model: Model, corpus: Corpus, threads: int) -> Links:
    """Return the links that the model gives when no option is set."""
    request = DecodeRequest(model.directions, False, model.link_threshold)
    decoder = model.decoder(corpus, request, threads)
    batches = (decoder.decode(span).candidates for span in decoder.spans)
    return Links.concatenate([batch.chosen("posterior", model.link_threshold) for batch in batches])


def check_size_of_gold(gold: Gold) -> None:
    """Refuse gold with too few or too many pairs, which can be done before any training."""
    count = np.count_nonzero(np.diff(gold.sure.offsets))
    if not FEWEST_PAIRS <= count <= MOST_PAIRS:
        cause = f"fitting takes from {FEWEST_PAIRS} to {MOST_PAIRS:,} pairs with sure links"
        raise InputError(f"{cause}, and the gold has {count:,}", gold.path)


def _readings_that_fit(gold: Gold, corpus: Corpus) -> list[GoldOnTokens]:
    """Return the readings of the gold's sentence numbers that fit the text, or refuse the gold."""
    readings, errors = [], []
    for reading in (replace(gold, other_readings=()), *gold.other_readings):
        try:
            readings.append(on_tokens(reading, corpus))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    return readings


def check_gold_fits_text(gold: Gold, source: CorpusSource) -> None:
    """Refuse gold with a link outside its sentences, which can be done before any training."""
    _readings_that_fit(gold, _first_pairs(source, gold))


def _log_report(report: FitReport, path: str | None) -> None:
    figures = (
        f"AER {report.aer_before:.4f} before fitting and {report.aer_after:.4f} after,"
        f" cross-validated on {report.pairs:,} pairs"
    )
    if report.adopted:
        message = f"{figures}; the link threshold is now {report.link_threshold:g}"
        log.info("%s", located(message, path))
    else:
        log.warning("%s", located(f"{figures}, so the model is left unfitted", path))


def _best_fitting(readings: list[Gold], links: Links) -> Gold:
    """Of the ways to read the gold's sentence numbers, return the one that suits the links."""
    fitting = [reading for reading in readings if len(reading) <= len(links)] or readings[:1]
    best = min(fitting, key=lambda gold: plain_scores(links[: len(gold)], gold).aer)
    if len(fitting) > 1:
        cause = (
            f"its numbers leave open which pairs it covers; it fits best as the first {len(best)}"
        )
        log.warning("%s", located(f"{cause} (see --gold-first-id)", best.path))
    return replace(best, other_readings=())


def _check_languages(model: Model, corpus: Corpus, gold: Gold) -> None:
    """Refuse pairs that are the wrong way round, and a download of other languages."""
    known = KnownWords.of(model.lexicon, sample_of(corpus))
    if known.is_backwards and gold.checked_pairs:
        raise InputError(f"{BACKWARDS} than in these pairs", gold.path)
    if known.is_backwards:
        raise InputError(f"{BACKWARDS}: to fit it, swap the sides and give --gold-swapped")
    # Plain gold is judged by its links instead. An encoder knows words that the HMM lacks.
    if (
        gold.checked_pairs
        and not model.encoder_name
        and any(one.is_foreign for one in known.as_given)
    ):
        share = min(side.known for side in known.as_given)
        cause = (
            f"the model knows only {share:.0%} of the words of one side: is it for other languages?"
        )
        raise InputError(cause, gold.path)


def _within_memory(rows: I64, corpus: Corpus, run: RunOptions) -> I64:
    """Return as many of these rows as can be fitted on, spread evenly over all."""
    needed = _BYTES_PER_TOKEN * sum(side.lengths[rows].sum() for side in corpus.sides)
    room, _ = shares_of(max(local_budget(run), LEAST_MEMORY))
    if needed <= room:
        return rows
    count = int(len(rows) * room / needed)
    message = "only %d of the %d gold pairs fit in memory, so the fit uses those: see --memory"
    log.warning(message, count, len(rows))
    return rows[np.linspace(0, len(rows) - 1, count).astype(np.int64)]


def fit_to_gold(
    original: FittableModel, source: CorpusSource, gold: Gold, run: RunOptions
) -> tuple[Model, FitReport]:
    """Fit the model, and log what came of it. Pairs without gold links count as not labelled."""
    corpus, threads = _first_pairs(source, gold), thread_count(run.threads)
    _check_languages(original, corpus, gold)
    readings = _readings_that_fit(gold, corpus)
    # An earlier fit may have seen these very pairs, so its error rate on them would mean nothing.
    model = original.without_fit()
    links = _default_links(model, corpus, threads)
    gold = _best_fitting([reading.gold for reading in readings], links)
    corpus, links = corpus[: len(gold)], links[: len(gold)]
    check_against_links(gold, links, corpus, model.lexicon)
    is_labelled = np.diff(gold.possible.offsets) > 0
    rows = _within_memory(np.flatnonzero(model.lexicon.usable(corpus) & is_labelled), corpus, run)
    gold = replace(gold, sure=gold.sure.take(rows), possible=gold.possible.take(rows))
    check_size_of_gold(gold)
    aer_before = plain_scores(links.take(rows), gold).aer
    fitted, report = fit_model(model, corpus.take(rows), gold, aer_before, threads)
    if readings[0].note:
        log.warning("%s", located(readings[0].note, gold.path))
    if model is not original:
        log.warning("the model was fitted before: that fit is dropped, and not built on")
    _log_report(report, gold.path)
    return fitted, report
