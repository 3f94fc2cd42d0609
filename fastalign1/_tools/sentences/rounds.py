"""The whole search: what is known at the start, the rounds, and the verdict on each document."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastalign1._base.direction import SOURCE, TARGET
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.log import Progress, log
from fastalign1._base.options import NO_ENCODER, Options, TextOptions
from fastalign1._base.threads import thread_count
from fastalign1._corpus.corpus import resplit
from fastalign1._encoder.files import at_last_layer, identify
from fastalign1._encoder.model import ModelWithEncoder, loaded_encoder
from fastalign1._formats.documents import Document, nor_the_others
from fastalign1._models.hmm.model import HmmModel
from fastalign1._models.hmm.trainer import counts_of_dictionary, counts_of_model
from fastalign1._models.interface import AlignerState
from fastalign1._pipeline.job import opened_model
from fastalign1._pipeline.training import read_prior_dictionary
from fastalign1._tools.sentences.evidence import Weigher, uses_of
from fastalign1._tools.sentences.search import NO_BEADS, next_round
from fastalign1._tools.sentences.text import Beads, Text, texts_of
from fastalign1._tools.sentences.translations import (
    NO_LINKS,
    links_in,
    of_prior,
    spelled_alike,
    tables_of,
)

_MOST_ROUNDS, _SETTLED_SHARE, _LONG_CHAIN = 5, 0.02, 1000
"""The search ends early once a round has moved under this share of a long chain's nodes."""
_DICTIONARY_WEIGHT = 3.0
"""The number of links that an entry counts as."""
_LEAST_EVIDENCE, _FEWEST_TOKENS_TO_JUDGE = 0.07, 500
"""For each token, translations have over 0.12 and other texts under 0.06, unless they are short."""


def _with_vectors(texts: list[Text], options: Options, model: AlignerState | None) -> list[Text]:
    """Add the vectors of the encoder that is named, or else of the model's, if there is one."""
    if options.encoder not in (None, NO_ENCODER):
        identity = identify(str(options.encoder), None)
    elif options.encoder is None and model and isinstance(model.trained_model, ModelWithEncoder):
        identity = model.trained_model.identity
    else:
        if options.device is not None:
            log.warning("a device has no effect without an encoder")
        return texts
    encoder = loaded_encoder(at_last_layer(identity), options.device or "cpu")
    from fastalign1._encoder.sentences import sentence_vectors  # This loads torch.

    return [
        text._replace(vectors=sentence_vectors(encoder, text.side, thread_count(options.threads)))
        for text in texts
    ]


def _check_are_translations(
    documents: Sequence[Sequence[Document]], texts: list[Text], evidence: list[float]
) -> None:
    """Refuse two documents whose best chain explains their words no better than chance would."""
    tokens = np.min([np.diff(text.side.offsets[text.first_sentences]) for text in texts], 0)
    unrelated = [
        (source.path, target.path)
        for source, target, count, of_both_sides in zip(*documents, tokens, evidence, strict=True)
        if count >= _FEWEST_TOKENS_TO_JUDGE and of_both_sides < 2 * _LEAST_EVIDENCE * count
    ]
    if unrelated:
        sources, targets = map(list, zip(*unrelated, strict=True))
        cause = f"shows no sign of being a translation of {sources[0]}{nor_the_others(targets)}"
        raise InputError(f"{cause}; if it is one, add --load or --dictionary", targets[0])


def _is_settled(earlier: Beads, later: Beads) -> bool:
    """Tell whether a round has changed little. A short chain may yet learn more."""
    old, new = (beads.bounds[SOURCE] << 32 | beads.bounds[TARGET] for beads in (earlier, later))
    moved_share = 1 - len(np.intersect1d(old, new, assume_unique=True)) / len(new)
    return len(new) >= _LONG_CHAIN and moved_share < _SETTLED_SHARE


def beads_of(documents: Sequence[Sequence[Document]], options: Options) -> Beads:
    """Return the best chain of beads through the source's documents and the target's."""
    threads, model, splitting = thread_count(options.threads), None, TextOptions(tokenize=True)
    if options.load is not None:
        model = opened_model(options.load)
        if model.text_options.tokenize:
            splitting = replace(model.text_options, tokenized_unasked=None)
    texts, featurizer = texts_of(documents, splitting, threads)
    known, lexicon = spelled_alike(texts, featurizer), featurizer.lexicon
    if model:
        if not isinstance(hmm := model.trained_model.without_encoder(), HmmModel):
            raise OptionError(f"sentences needs the model hmm, not {model.lexicon.options.model}")
        known.append(of_prior(texts, counts_of_model(hmm, lexicon)))
    if dictionary := read_prior_dictionary(options.dictionary, splitting):
        entries = resplit(dictionary, splitting)
        known.append(of_prior(texts, counts_of_dictionary(entries, lexicon, _DICTIONARY_WEIGHT)))
    beads, uses = NO_BEADS, uses_of(texts[TARGET])
    with Progress(options.progress) as progress:
        progress.report("sentences", 0, _MOST_ROUNDS)
        texts = _with_vectors(texts, options, model)
        for done in range(_MOST_ROUNDS):
            links = links_in(beads, texts, splitting, threads) if done else NO_LINKS
            tables = tables_of(texts, known, links, featurizer)
            weighers = [
                Weigher(texts[side], texts[1 - side], *tables[side], threads)
                for side in (SOURCE, TARGET)
            ]
            earlier, (beads, evidence) = beads, next_round(texts, weighers, uses, beads, threads)
            is_settled = done > 0 and _is_settled(earlier, beads)
            progress.report("sentences", _MOST_ROUNDS if is_settled else done + 1, _MOST_ROUNDS)
            if is_settled:
                break
    _check_are_translations(documents, texts, evidence)
    return beads
