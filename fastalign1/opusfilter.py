"""A filter that OpusFilter's configuration can name, with `module: fastalign1.opusfilter`."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, tee
from typing import Any

import numpy as np
import opusfilter

from fastalign1._base.declarations import check_range
from fastalign1._base.errors import InputError, OptionError
from fastalign1._base.log import log
from fastalign1._base.options import Options, TextOptions
from fastalign1._corpus.corpus import Corpus, corpus_of_pairs
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._corpus.source import CorpusSource, ReadRequest
from fastalign1._links.links import AlignedBatch
from fastalign1._pipeline.job import Job
from fastalign1._tools.filtering import printed_scores

__all__ = ["AlignmentScoreFilter"]

_BYTE_ORDER_MARK = "\ufeff"


class AlignmentScoreFilter(opusfilter.FilterABC):  # type: ignore[misc]
    """Gives each pair the score of `fastalign1 score --load`, and keeps those with a high one.

    Args:
        model: The file of a saved model. A relative path starts from `workdir`, which OpusFilter
            sets to its `output_directory`.
        threshold: The score that a pair must reach to be kept.
        max_length: A pair with more tokens on a side scores 0. The default is the limit that the
            model was trained with.
        batch_size: The number of pairs that are read and scored at a time.
        threads: The number of threads in each of OpusFilter's jobs. The default is one for each
            core.
        device: Where the encoder runs, if the model was saved with one.
        kwargs: What OpusFilter gives to every filter: `name` and `workdir`.

    Example:
        >>> scorer = AlignmentScoreFilter(model="en-fr.model", threshold=0.4)
        >>> list(scorer.filter([("the house", "la maison"), ("the house", "une fleur")]))
        [('the house', 'la maison')]
    """

    score_direction = opusfilter.CLEAN_HIGH
    accept_threshold = 0.0
    """The threshold that keeps every pair. OpusFilter's tools search between this and the next."""
    reject_threshold = 1.000001
    """The threshold that keeps no pair."""

    def __init__(
        self,
        model: str | os.PathLike[str],
        *,
        threshold: float = 0.3,
        max_length: int | None = None,
        batch_size: int = 20_000,
        threads: int | None = None,
        device: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        # A configuration file can hold a value of any type.
        if not isinstance(model, str | os.PathLike):
            raise OptionError(f"model must be the name of a file, not {model!r}")
        if not isinstance(threshold, int | float | np.number):
            raise OptionError(f"threshold must be a number, not {threshold!r}")
        check_range("threshold", threshold, self.accept_threshold, self.reject_threshold)
        if not isinstance(batch_size, int):
            raise OptionError(f"batch_size must be a whole number, not {batch_size!r}")
        check_range("batch_size", batch_size, 1)
        self.threshold: float = threshold
        self._batch_size: int = batch_size

        path = os.path.join(self.workdir, model)
        if not os.path.exists(path):
            raise InputError(
                "there is no such model: make it with `fastalign1 train`, and note that a relative"
                " path starts from OpusFilter's output_directory",
                path,
            )
        limit = {} if max_length is None else {"max_length": max_length}
        aligner = Job(Options(load=path, device=device, given=[*limit], **limit)).aligner()  # type: ignore[arg-type]
        self._options: Options = Options(
            load=aligner, threads=threads, pair_scores=True, shows="tokens"
        )
        # With several jobs, OpusFilter fails if a filter cannot be built, but ends as if all were
        # well if one fails later. So any fault, such as a missing encoder, must show now.
        list(self.score([("a", "b")]))

    def score(self, pairs: Iterable[Sequence[str]]) -> Iterator[float]:
        """Yield a number from 0 to 1 for each pair. An empty or overlong pair gets 0."""
        # The usual warnings would name wrong lines. A filter sees only a chunk of the files, or
        # only the pairs that earlier filters have kept.
        job = Job(replace(self._options, corpus=[]), ReadRequest(quiet=True))
        batches = _PairBatches(pairs, job.source.text_options, self._batch_size)
        job.source = job.tokenized_if_raw(batches)
        linked = job.linked()
        pair_count = skipped_count = 0
        for scores, skipped_in_batch in linked.batches(_scores_and_skipped_count):
            pair_count += len(scores)
            skipped_count += skipped_in_batch
            yield from scores
        if skipped_count:
            log.warning(
                "%s of %s pairs scored 0 for a side that is empty or over max_length (%s tokens)",
                f"{skipped_count:,}",
                f"{pair_count:,}",
                job.request.max_length,
            )

    def accept(self, score: float) -> bool:
        """Tell whether a score reaches the threshold."""
        return score >= self.threshold

    def filter(self, pairs: Iterable[Sequence[str]]) -> Iterator[Sequence[str]]:
        """Yield the pairs that reach the threshold, unchanged and in order."""
        return (pair for pair, score in self._with_scores(pairs) if self.accept(score))

    def filterfalse(self, pairs: Iterable[Sequence[str]]) -> Iterator[Sequence[str]]:
        """Yield the pairs that `filter` drops, unchanged and in order."""
        return (pair for pair, score in self._with_scores(pairs) if not self.accept(score))

    def _with_scores(self, pairs: Iterable[Sequence[str]]) -> Iterator[tuple[Sequence[str], float]]:
        """Yield each pair and its score. The inherited methods would score one pair at a time."""
        originals, to_score = tee(pairs)
        return zip(originals, self.score(to_score), strict=True)


_FEWEST_FIRST_PAIRS = 1000
"""The first batch decides which way round the model is applied, so it must not be small."""


@dataclass(frozen=True)
class _PairBatches(CorpusSource):
    """The pairs that OpusFilter hands over, which may be readable only once."""

    pairs: Iterable[Sequence[str]]
    text_options: TextOptions
    batch_size: int

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield a part for each batch of pairs."""
        pairs = map(_two_sentences, self.pairs)
        size = max(self.batch_size, _FEWEST_FIRST_PAIRS)
        while batch := list(islice(pairs, size)):
            yield corpus_of_pairs(batch, self.text_options)
            size = self.batch_size


def _two_sentences(pair: Sequence[str]) -> tuple[str, str]:
    """Return a pair's source and target, without the mark that OpusFilter leaves on line 1."""
    if len(pair) != 2:
        raise InputError(
            "AlignmentScoreFilter needs two inputs, the model's source language and then its"
            f" target language, but this step has {len(pair)}"
        )
    source, target = pair
    return source.removeprefix(_BYTE_ORDER_MARK), target.removeprefix(_BYTE_ORDER_MARK)


def _scores_and_skipped_count(batch: AlignedBatch) -> tuple[list[float], int]:
    assert batch.score_parts is not None
    return printed_scores(batch).tolist(), int(np.isnan(batch.score_parts[:, 0]).sum())
