"""Word-for-word translation by argmax over e of p(f | e) p(e), with local reordering."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from fastalign1._base.arrays import F64, I32, I64, Array, are_ids, offsets_of, run_indices, run_sums
from fastalign1._base.atomic_output import format_of_output
from fastalign1._base.declarations import check_count
from fastalign1._base.direction import SOURCE, TARGET, Direction
from fastalign1._base.errors import InputError
from fastalign1._base.input_stream import open_input
from fastalign1._base.keyed_sums import KeyedSums
from fastalign1._base.log import log
from fastalign1._base.options import Columns, Options, ReadOptions, Smoothing
from fastalign1._base.tool_options import TranslateOptions
from fastalign1._corpus.encode import Sentence, checked_strings, side_of_sentences
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.side import Side
from fastalign1._corpus.source import CorpusSource, ReadRequest
from fastalign1._formats.corpora.opening import AnyCorpus, open_source
from fastalign1._formats.text_lines import read_lines
from fastalign1._kernels.bigrams import (
    WINDOW,
    Beams,
    Bigrams,
    TokenOptions,
    bigram_keys,
    bigram_logs,
    search,
)
from fastalign1._kernels.exp_log import logarithms
from fastalign1._models.interface import AlignerState
from fastalign1._models.registry import require_direction
from fastalign1._models.translation_table import TranslationTable
from fastalign1._pipeline.aligner import Aligner, load_aligner
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.outputs import Outputs

_LEAST_SHARE = 0.01
"""An option must account for more than this share of its input word's count."""


class Channel(NamedTuple):
    """Input word f has the options from starts[f] to starts[f + 1], the commonest first.

    After the model's words comes the unknown word, which has no options.
    """

    starts: I64
    words: I32
    """Each option's output word, where -1 is the null word."""
    log_probabilities: F64
    """For each option, ln p(input word | output word)."""


def channel_of(table: TranslationTable, most_options: int) -> Channel:
    """Keep, for each emitted word, the given words that most often produced it."""
    table.verify(None, None)
    row_lengths = np.diff(table.rows)
    is_filled = row_lengths > 0
    row_sums = np.zeros(len(row_lengths))
    row_sums[is_filled] = np.add.reduceat(table.values, table.rows[:-1][is_filled])
    entries = np.flatnonzero(table.values > np.repeat(_LEAST_SHARE * row_sums, row_lengths))

    # Sort the entries of each row by falling count, and keep the first few.
    rows = np.searchsorted(table.rows, entries, "right") - 1
    entries = entries[np.lexsort((-table.values[entries], rows))]
    entry_counts = np.bincount(rows, minlength=len(row_lengths) + 1)
    option_counts = np.minimum(entry_counts, most_options)
    entries = entries[run_indices(offsets_of(entry_counts)[:-1], option_counts)]

    words = table.columns[entries]
    log_probabilities = logarithms(table.values[entries] / table.totals[words])
    null_word = len(table.totals) - 1
    words = np.where(words == null_word, -1, words).astype(np.int32)
    return Channel(offsets_of(option_counts), words, log_probabilities)


_DISCOUNT = 0.75
"""What Kneser-Ney smoothing takes from the count of each bigram that was seen."""


def _keys(side: Side, lexicon: Lexicon, side_index: int) -> I64:
    """Return each bigram of these sentences as one number, `word << 32 | next word`."""
    unknown = len(lexicon.vocabularies[side_index])
    ids = lexicon.ids(side.vocabulary.lines, side_index)
    ids[ids < 0] = unknown
    keys = np.empty(len(side.tokens) + len(side), np.int64)
    return keys[: bigram_keys(side.tokens, side.offsets, ids, unknown + 1, keys)]


def count_bigrams(sides: Iterable[Side], lexicon: Lexicon, side_index: int) -> dict[str, Array]:
    """Return the arrays that a model file keeps for side `side_index`."""
    sums = KeyedSums(np.add)
    for side in sides:
        sums.add(*np.unique(_keys(side, lexicon, side_index), return_counts=True))
    keys, counts = sums.total()
    return {f"bigrams {side_index}/keys": keys, f"bigrams {side_index}/counts": counts}


def _smoothed(keys: I64, counts: I64, word_counts: I64, smoothing: str) -> Bigrams:
    """Turn the counts of sorted bigram keys into probabilities, in the form that `Bigrams` has."""
    size = len(word_counts) + 2  # The unknown word and the edge come after the lexicon's words.
    words, next_words = keys >> 32, keys.astype(np.int32)
    if not (are_ids(words, size) and are_ids(next_words, size) and len(keys) == len(counts)):
        raise InputError("the model's bigrams are damaged")
    rows = np.searchsorted(words, np.arange(size + 1))
    totals = np.bincount(words, counts, size)
    if not len(keys):
        discounted = np.zeros(0)
        spare = np.ones(size)
        lower = np.append(word_counts, [1.0, 1.0])
    elif smoothing == "add-one":
        discounted = counts / (totals[words] + size)
        spare = size / (totals + size)
        lower = np.ones(size)
    else:
        discounted = (counts - _DISCOUNT) / totals[words]
        spare = np.where(totals > 0, _DISCOUNT * np.diff(rows) / np.maximum(totals, 1), 1.0)
        # A word's lower-order weight is the number of different words that it follows.
        lower = np.bincount(next_words, minlength=size) + 0.5
    return Bigrams(rows, next_words, discounted, spare, lower / lower.sum())


@dataclass(frozen=True)
class LanguageModel:
    """The bigram probabilities of one side of a lexicon."""

    lexicon: Lexicon
    side_index: int
    bigrams: Bigrams

    @staticmethod
    def of(
        arrays: Mapping[str, Array], lexicon: Lexicon, side_index: int, smoothing: str
    ) -> "LanguageModel":
        """Smooth the counts that `count_bigrams` returned, by add-one or interpolated Kneser-Ney.

        If `arrays` has no such counts, the model goes by the frequencies of single words.
        """
        nothing = np.zeros(0, np.int64)
        keys = arrays.get(f"bigrams {side_index}/keys", nothing)
        counts = arrays.get(f"bigrams {side_index}/counts", nothing)
        word_counts = lexicon.vocabularies[side_index].counts
        return LanguageModel(lexicon, side_index, _smoothed(keys, counts, word_counts, smoothing))

    @property
    def edge(self) -> int:
        """The id that stands before and after a sentence."""
        return len(self.bigrams.lower) - 1

    @property
    def unknown(self) -> int:
        """The id of every word that the lexicon lacks."""
        return self.edge - 1

    def log_probabilities(self, side: Side) -> F64:
        """Return the log-probability of each token and each sentence's end."""
        keys = _keys(side, self.lexicon, self.side_index)
        out = np.empty(len(keys))
        bigram_logs(self.bigrams, keys, out)
        return out


AnyAligner = TypeVar("AnyAligner", bound=AlignerState)
_MOST_OPTIONS = 10
"""The most translations that are tried for each input word."""
_REORDERING_COST = 1.5
"""What it costs, in ln p, to take a word one place ahead of the first one left."""
_DROP_COST = 3.0
"""What it costs, beyond p(f | null), to leave a word out; a shorter output is always likelier."""


class Ranked(NamedTuple):
    """A candidate, with ln p(input | candidate), ln p(candidate) and their sum."""

    candidate: Sentence
    channel: float
    language: float
    total: float


def with_bigrams(aligner: AnyAligner, source: CorpusSource) -> AnyAligner:
    """Return the aligner with the bigrams of a corpus, which is gone through once for each side."""
    extras = dict(aligner.extras)
    for side in (SOURCE, TARGET):
        sentences = (part.sides[side] for part in source.parts(ReadRequest()))
        extras |= count_bigrams(sentences, aligner.lexicon, side)
    return replace(aligner, extras=extras)


def add_language_models(
    aligner: Aligner, corpus: AnyCorpus, *, columns: Columns | None = None
) -> Aligner:
    """Return the aligner with a bigram model of each language, for `Translator`.

    Args:
        aligner: A trained model. It is not changed, and saving the result keeps the bigrams.
        corpus: The sentence pairs in which bigrams are counted.
        columns: The source's and the target's column, if `corpus` is a table.

    Example:
        >>> add_language_models(aligner, open_corpus("small.en", "small.fr")).save("en-fr.model")
    """
    with Job(Options.of(locals() | {"load": aligner, "language_model": True})) as job:
        job.aligner()  # This holds the corpus, so that it can be gone through twice.
        return with_bigrams(aligner, job.source)


def _warn_if_other_language(aligner: Aligner, sentences: list[str], direction: Direction) -> None:
    """Warn if the model knows clearly more of these tokens in the language of the output."""
    lexicon = aligner.lexicon
    words = side_of_sentences(sentences, aligner.text_options).vocabulary

    def known_tokens(side: int) -> int:
        ids = lexicon.vocabularies[side].find(word_forms(words.lines, lexicon.options, side))
        return int(words.counts[ids >= 0].sum())

    if known_tokens(direction.emitted_side) > 1.2 * known_tokens(direction.given_side) + 1:
        log.warning("the input looks like the language that is translated into; see --reverse")


class Translator:
    """A teaching decoder, in which each word is translated by one word or by none.

    Args:
        aligner: A trained model, best with the bigrams of `add_language_models`.
        reverse: Whether to translate from the target language into the source language.
        smoothing: How the language model shares probability with unseen bigrams.
        beam: The number of hypotheses that are kept at each step.
        window: Words are reordered within this many places, so 1 keeps their order.

    Example:
        >>> corpus = open_corpus("small.en", "small.fr")
        >>> translator = Translator(add_language_models(aligner, corpus))
        >>> translator.translate("the house")
        'la maison'
    """

    def __init__(
        self,
        aligner: Aligner,
        *,
        reverse: bool = False,
        smoothing: Smoothing = "kneser-ney",
        beam: int = 20,
        window: int = 3,
    ) -> None:
        TranslateOptions.of(locals())  # This checks the values.
        check_count("window", window, 1, WINDOW)
        self._aligner, self._beam, self._window = aligner, beam, window
        self._direction = Direction.from_flag(reverse)
        model = aligner.trained_model
        # The channel runs the other way, from the output to the input.
        require_direction(model, self._direction.opposite)
        self._channel = channel_of(model.table(self._direction.opposite), _MOST_OPTIONS)
        self._language = LanguageModel.of(
            aligner.extras, aligner.lexicon, self._direction.emitted_side, smoothing
        )
        if not len(self._language.bigrams.columns):
            log.warning(
                "the model has no language model (train --language-model): word order stays"
            )

    def translate(self, sentence: Sentence) -> str:
        """Return the best translation. Unknown words pass through.

        Args:
            sentence: A string, or a list of tokens.
        """
        return self.translate_all([sentence])[0]

    def translate_all(self, sentences: Iterable[Sentence]) -> list[str]:
        """Return the best translation of each sentence, faster than one call for each would.

        Args:
            sentences: Strings, or lists of tokens.
        """
        side = self._side(sentences)
        return [self._translate(side, row) for row in range(len(side))]

    def rank(self, sentence: Sentence, candidates: Iterable[Sentence]) -> list[Ranked]:
        """Return (candidate, channel, language, total) for each candidate, best first.

        Args:
            sentence: The input.
            candidates: Translations of it.
        """
        candidates = list(candidates)
        is_forward = self._direction is Direction.FORWARD
        pairs = [(sentence, text) if is_forward else (text, sentence) for text in candidates]
        corpus = open_source(pairs, ReadOptions(), self._aligner.text_options).read(quiet=True)
        channel = self._aligner.log_probabilities(corpus, reverse=is_forward)
        side = corpus.sides[self._direction.emitted_side]
        # A sentence has a bigram for each token and one for its end, unless it is empty.
        bigram_offsets = offsets_of(side.lengths + (side.lengths > 0))
        language = run_sums(self._language.log_probabilities(side), bigram_offsets)
        totals = channel + language
        ranked = map(Ranked, candidates, channel.tolist(), language.tolist(), totals.tolist())
        return sorted(ranked, key=lambda row: -row.total)

    def perplexity(self, sentences: Iterable[Sentence]) -> float:
        """Return the language model's perplexity, with the end of each sentence as a word.

        Args:
            sentences: Text in the language that is translated into.
        """
        log_probabilities = self._language.log_probabilities(self._side(sentences))
        return float(np.exp(-log_probabilities.mean()))

    def _side(self, sentences: Iterable[Sentence]) -> Side:
        return side_of_sentences(list(sentences), self._aligner.text_options)

    def _ids(self, side: Side, row: int) -> I32:
        """Return the model's id for each token of an input sentence, or -1 for an unknown one."""
        tokens = side.tokens[side.offsets[row] : side.offsets[row + 1]]
        words = side.vocabulary.lines.take(tokens.astype(np.int64))
        return self._aligner.lexicon.ids(words, self._direction.given_side)

    def _options(self, ids: I32) -> TokenOptions:
        """Return what each token may become. One that has no option gets the unknown word."""
        channel = self._channel
        # The id -1 picks the channel's last word, which is the unknown one.
        channel_starts = channel.starts[:-1][ids]
        counts = channel.starts[1:][ids] - channel_starts
        starts = offsets_of(np.maximum(counts, 1))
        in_channel, in_sentence = (
            run_indices(channel_starts, counts),
            run_indices(starts[:-1], counts),
        )
        words = np.full(starts[-1], self._language.unknown, np.int32)
        words[in_sentence] = channel.words[in_channel]
        scores = np.zeros(starts[-1])
        scores[in_sentence] = channel.log_probabilities[in_channel]
        is_dropped = words < 0
        scores -= _DROP_COST * is_dropped
        # A token's future score is that of its best option, without regard to its neighbours.
        word_scores = np.where(is_dropped, 0, logarithms(self._language.bigrams.lower[words]))
        future_scores = np.maximum.reduceat(scores + word_scores, starts[:-1])
        return TokenOptions(starts, words, scores, future_scores)

    def _search(self, options: TokenOptions) -> tuple[I64, float]:
        """Return the best option of each token, in the order of the output, and their score."""
        model, token_count = self._language, len(options.starts) - 1
        shape = token_count + 1, self._beam
        beams = Beams(np.empty(shape), np.empty((*shape, 5), np.int64))
        path = np.empty(token_count, np.int64)
        score = search(
            model.bigrams, model.edge, options, self._window, _REORDERING_COST, beams, path
        )
        return path, score

    def _translate(self, side: Side, row: int) -> str:
        ids = self._ids(side, row)
        if not len(ids):
            return ""
        options = self._options(ids)
        path, _ = self._search(options)
        tokens = side.sentence(row)
        known_words = self._aligner.lexicon.vocabularies[self._direction.emitted_side].words
        positions = (np.searchsorted(options.starts, path, "right") - 1).tolist()
        return " ".join(
            known_words[word] if word < len(known_words) else tokens[position]
            for word, position in zip(options.words[path].tolist(), positions, strict=True)
            if word >= 0
        )


def _ranked_lines(
    translator: Translator, lines: list[str], path: str, first_line: int
) -> Iterator[str]:
    """Yield a line for each candidate of each input line, with the best candidate first."""
    for line_number, line in enumerate(lines, first_line):
        sentence, *candidates = (
            cell.strip() for cell in line.split(" ||| " if " ||| " in line else "\t")
        )
        if sentence and not any(candidates):
            raise InputError(
                "has no candidates: put a tab or ' ||| ' before each", path, line_number
            )
        for row in translator.rank(sentence, filter(None, candidates)):
            scores = "\t".join(f"{score:.4f}" for score in (row.total, row.channel, row.language))
            yield f"{line_number}\t{scores}\t{row.candidate}"


def translate_file(options: TranslateOptions) -> None:
    """Write the translation of each line of a file as it comes, or else rank its candidates."""
    path, output, first_line = options.file, options.output, 1
    format_of_output(output, ("tsv",))
    with Outputs(options, output) as files, open_input(path) as stream:
        aligner = load_aligner(options.load)
        translator = Translator(
            aligner,
            reverse=options.reverse,
            smoothing=options.smoothing,
            beam=options.beam,
            window=options.window,
        )
        for block in files.flushing(read_lines(stream, options.encoding, eager=True)):
            lines = checked_strings(block, path, first_line)
            if options.rank:
                files.write_lines(output, _ranked_lines(translator, lines, path, first_line))
            else:
                if first_line == 1:
                    _warn_if_other_language(aligner, lines, Direction.from_flag(options.reverse))
                files.write_lines(output, translator.translate_all(lines))
            first_line += len(block)
