"""All that a model, and a corpus beside it, tell of a word or a term.

The pairs of a corpus that hold the term are aligned, and its translations are read off the links.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import chain
from typing import Any

import numpy as np

from fastalign1._base.arrays import I32, I64
from fastalign1._base.direction import BOTH_DIRECTIONS, SIDE_NAMES
from fastalign1._base.errors import OptionError
from fastalign1._base.log import log
from fastalign1._base.options import Columns, Options, RunOptions, TextOptions
from fastalign1._base.tool_options import LookupOptions
from fastalign1._corpus.corpus import Corpus, compacted, id_field
from fastalign1._corpus.encode import side_of_lines
from fastalign1._corpus.lexicon import Lexicon, word_forms
from fastalign1._corpus.lines import Lines
from fastalign1._corpus.source import ReadRequest
from fastalign1._corpus.tokenizer import is_unspaced_letter
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._links.links import AlignedBatch, unchanged
from fastalign1._models.interface import AlignerState
from fastalign1._models.registry import ranked_translations
from fastalign1._pipeline.aligner import Aligner
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.linking import BLOCK_BYTES, LinkedCorpus, language_check
from fastalign1._tools.glossary.spans import (
    BatchSide,
    Spans,
    translated_spans,
    without_loose_links,
)
from fastalign1._tools.glossary.stored_corpus import StoredCorpus

MOST_PAIRS = 1000
"""The translations of a term are counted in this many of the pairs that hold it."""


def tokens_of(term: str, options: TextOptions) -> list[str]:
    """Split a term as a model's text was split."""
    return side_of_lines(Lines.of([term.encode(errors="replace").decode()]), options).sentence(0)


@dataclass
class TermSearch:
    """The uses of one term on one side of a corpus."""

    aligner: AlignerState
    tokens: list[str]
    side: int
    count: int = 0
    pairs: list[Corpus] = field(default_factory=list)
    """The first pairs that hold the term."""
    lines: list[int] = field(default_factory=list)

    def _finder(self, words: Lines) -> Callable[[I32, I64], I64]:
        """Return a function from tokens of these `words`, and offsets, to the term's starts."""
        options = self.aligner.lexicon.options
        forms = word_forms(Lines.of(self.tokens), options, self.side).strings()
        distinct = list(dict.fromkeys(forms))
        term_words = Vocabulary(Lines.of(distinct), np.ones(len(distinct), np.int64))
        ids = term_words.find(word_forms(words, options, self.side))

        def starts_in(tokens: I32, offsets: I64) -> I64:
            starts = np.flatnonzero((ids == 0)[tokens])
            starts = starts[
                starts + len(forms) <= offsets[np.searchsorted(offsets, starts, "right")]
            ]
            for place, form in enumerate(forms):
                starts = starts[ids[tokens[starts + place]] == distinct.index(form)]
            return starts

        return starts_in

    def add(self, part: Corpus) -> None:
        """Count the uses in the next part of the corpus."""
        side = part.sides[self.side]
        starts = self._finder(side.vocabulary.lines)(side.tokens, side.offsets)
        self.count += len(starts)
        rows = np.unique(np.searchsorted(side.offsets, starts, "right") - 1)
        if len(rows := rows[: MOST_PAIRS - len(self.lines)]):
            self.pairs.append(compacted(part.take(rows)))
            self.lines += (part.origin.line + rows).tolist()

    def _linked(self, pairs: Corpus, options: LookupOptions) -> LinkedCorpus:
        own = Options(
            corpus=pairs,
            load=self.aligner,
            threads=options.threads,
            is_literal=True,
            shows="tokens",
        )
        return Job(own, ReadRequest(keep_text=True, quiet=True)).linked()

    def _marks(self, pair: AlignedBatch) -> list[list[list[int]]]:
        """Return for each side of one pair the characters of the term, or of its translation."""
        own = pair.corpus.sides[self.side]
        starts = self._finder(own.vocabulary.lines)(own.tokens, own.offsets)
        term = {start + step for start in starts.tolist() for step in range(len(self.tokens))}
        partners = {link[1 - self.side] for link in pair.links[0] if link[self.side] in term}
        marks = []
        for index, side in enumerate(pair.corpus.sides):
            spans, line = side.character_spans(), side.lines().strings()[0]
            spans -= len(line) - len(line.lstrip())
            marked = np.isin(np.arange(len(spans)), [*(term if index == self.side else partners)])
            runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
            marks.append([[int(spans[first, 0]), int(spans[stop - 1, 1])] for first, stop in runs])
        return marks

    def examples(self, options: LookupOptions) -> list[dict[str, Any]]:
        """Return the first pairs that hold the term, as they were written and with their marks."""
        if not (self.pairs and options.examples):
            return []
        pairs = compacted(Corpus.concatenate(self.pairs)[: options.examples])
        batches = self._linked(pairs, options).batches(unchanged)
        singles = (batch[row : row + 1] for batch in batches for row in range(len(batch)))
        examples = []
        for row, single in enumerate(singles):
            example: dict[str, Any] = {"line": self.lines[row]}
            for name, side in zip(SIDE_NAMES, single.corpus.sides, strict=True):
                example[name] = side.lines().strings()[0].strip()
            example["source_marks"], example["target_marks"] = self._marks(single)
            examples.append(example | id_field(pairs, row))
        return examples

    def translations(
        self, background: list[Corpus], options: LookupOptions
    ) -> list[dict[str, Any]]:
        """Return the commonest translations.

        The pairs of `background` are not counted. They show which words are articles and which
        letters make a word, as the few pairs that hold the term cannot.
        """
        if not self.pairs:
            return []
        lexicon = self.aligner.lexicon
        # Empty and overlong pairs have had their warning, which would come again with wrong lines.
        own, rest = (
            part.take(lexicon.usable(part))
            for part in map(Corpus.concatenate, (self.pairs, background))
        )
        if not len(own):
            return []
        linked = self._linked(Corpus.concatenate([own, rest]), options)
        corpus = StoredCorpus(linked, linked.folds_case, RunOptions(threads=1))
        counts: Counter[str] = Counter()
        starts_in = self._finder(corpus.kinds[self.side].words)

        def translated(*both: BatchSide) -> list[str]:
            sides = without_loose_links(*both)
            side, other = sides[self.side], sides[1 - self.side]
            starts = starts_in(side.words, side.offsets)
            starts = starts[side.first_row + side.sentences[starts] < len(own)]
            spans = Spans(starts, starts + len(self.tokens) - 1)
            found, is_translated = translated_spans(side, other, spans)
            found = found.take(is_translated)
            return other.written(found.take(~other.cuts_a_compound(found))).strings()

        for texts in corpus.map(translated):
            counts.update(texts)
        # "l'homme" and "l' homme" count as one, under the commoner spelling.
        spellings: dict[str, str] = {}
        merged: Counter[str] = Counter()
        for text, count in counts.most_common():
            merged[spellings.setdefault(re.sub(r"(?<=\W) | (?=\W)", "", text), text)] += count
        ranked = sorted(merged.items(), key=lambda item: (-item[1], item[0]))[: options.top]
        return [
            {"word": text, "probability": count / counts.total(), "count": count}
            for text, count in ranked
        ]


_LEAST_PROBABILITY = 5e-5
"""A less probable translation would be printed as 0.0000."""
_MOST_WORDS_COMPARED = 3000
"""So many of a side's words, those with the most alike letters, are compared with a misspelling."""
_LEAST_PROBABILITY_OF_HALF = 0.25
"""If the second translation is this probable, the best two may be halves of one word."""
_BACKGROUND_PAIRS = 20_000
"""So many of a corpus's first pairs show which words are articles, when a term is translated."""
WordEntry = dict[str, Any]
"""What is known of a word in one language. `lookup` lists its keys."""


def _similar_words(lexicon: Lexicon, word: str) -> list[str]:
    """Return known words of like spelling. Those that share too few letters are never compared."""
    spellings: dict[str, str] = {}
    for side, vocabulary in enumerate(lexicon.vocabularies):
        form = word_forms(Lines.of([word.encode(errors="replace").decode()]), lexicon.options, side)
        word_letters = np.frombuffer(form[0].lower(), np.uint8)
        known = vocabulary.lines
        is_shared = np.isin(np.frombuffer(known.data.lower(), np.uint8), word_letters)
        shared = np.add.reduceat(is_shared, known.bounds[:-1] - known.bounds[0], dtype=np.int32)
        lengths = np.diff(known.bounds) - 1
        misfit = lengths - shared + np.abs(lengths - len(word_letters))
        closest = np.argsort(misfit, kind="stable")[:_MOST_WORDS_COMPARED]
        spellings |= {candidate.lower(): candidate for candidate in known.take(closest).strings()}
    return [spellings[match] for match in get_close_matches(word.lower(), spellings, 5, 0.65)]


def word_entries(aligner: AlignerState, word: str, top: int) -> list[WordEntry]:
    """Return an entry for each language that has the word, or else one with near spellings."""
    model, lexicon = aligner.trained_model, aligner.lexicon
    entries: list[WordEntry] = []
    for direction in BOTH_DIRECTIONS:
        side = direction.given_side
        word_id = lexicon.known_id(word, side)
        if word_id < 0:
            continue
        is_trained = direction in model.directions
        translations = [
            {"word": translation, "probability": probability, "count": count}
            for translation, probability, count in (
                ranked_translations(model, word, direction, top) if is_trained else []
            )
            if probability >= _LEAST_PROBABILITY
        ]
        count = int(lexicon.vocabularies[side].counts[word_id])
        entries.append(
            {"word": word, "side": SIDE_NAMES[side], "count": count, "translations": translations}
        )
    return entries or [{"word": word, "near": _similar_words(lexicon, word)}]


def _is_term(entries: list[WordEntry], tokens: list[str]) -> bool:
    """Tell whether the model lacks something only because it has several tokens."""
    return "near" in entries[0] and len(tokens) > 1


def _may_have_joined_translation(entry: WordEntry) -> bool:
    """Tell whether a word's translations are letters, or may be halves such as sinh and viên."""
    best = entry["translations"][:2]
    is_halved = len(best) == 2 and best[1]["probability"] >= _LEAST_PROBABILITY_OF_HALF
    return is_halved or any(is_unspaced_letter(translation["word"][0]) for translation in best)


def _entries_without_corpus(aligner: AlignerState, word: str, top: int) -> list[WordEntry]:
    entries, tokens = word_entries(aligner, word, top), tokens_of(word, aligner.text_options)
    if not _is_term(entries, tokens):
        return entries
    log.warning("%s has several tokens: give --corpus to translate it as a whole", word)
    return entries + [entry for token in tokens for entry in word_entries(aligner, token, top)]


def looked_up(options: LookupOptions) -> list[WordEntry]:
    """Return the entries of all the words, and read no more of a corpus than is needed."""
    job, words, top, examples = (
        Job(options, ReadRequest(keep_text=True)),
        [word.strip() for word in options.words],
        options.top,
        options.examples,
    )
    if not all(words):
        raise OptionError("a word to look up is empty")
    aligner = job.aligner()
    if options.corpus is None:
        return [entry for word in words for entry in _entries_without_corpus(aligner, word, top)]
    entries = {word: word_entries(aligner, word, top) for word in words}
    known = [
        (entry, TermSearch(aligner, [entry["word"]], SIDE_NAMES.index(entry["side"])))
        for own in entries.values()
        for entry in own
        if "side" in entry
    ]
    searches = {
        word: [TermSearch(aligner, tokens, side) for side in (0, 1)]
        for word in entries
        if _is_term(entries[word], tokens := tokens_of(word, aligner.text_options))
    }
    # The translation of a word that the model knows may have several tokens too.
    halved = [(entry, search) for entry, search in known if _may_have_joined_translation(entry)]
    every_search = [*chain.from_iterable(searches.values()), *(search for _, search in known)]
    # So many pairs of background are still to be read. An encoder is too slow for many.
    missing = (
        (MOST_PAIRS if aligner.trained_model.encoder_name else _BACKGROUND_PAIRS)
        if searches or halved
        else 0
    )
    background: list[Corpus] = []
    languages = language_check(aligner.trained_model, job.source, options)
    for part in job.source.parts(job.request._replace(part_bytes=BLOCK_BYTES)):
        languages.add(part)
        if languages.is_backwards:
            part = replace(part, source=part.target, target=part.source)
        for search in every_search:
            search.add(part)
        if missing:
            background.append(compacted(part[:missing]))
            missing -= len(background[-1])
        has_examples = all(len(search.lines) >= min(examples, MOST_PAIRS) for _, search in known)
        has_pairs = all(len(search.lines) == MOST_PAIRS for _, search in halved)
        if has_examples and has_pairs and not (searches or missing):
            break
    for entry, search in known:
        entry["examples"] = search.examples(options)
    for entry, search in halved:
        found = search.translations(background, options)
        if found and len(tokens_of(found[0]["word"], aligner.text_options)) > 1:
            entry["joined"] = found
    for word, own_searches in searches.items():
        entries[word] = [
            {
                "word": word,
                "side": SIDE_NAMES[search.side],
                "count": search.count,
                "translations": search.translations(background, options),
                "examples": search.examples(options),
            }
            for search in own_searches
            if search.count
        ] or entries[word]
    return [entry for word in words for entry in entries[word]]


def lookup(
    aligner: Aligner,
    word: str,
    *,
    top: int = 10,
    corpus: AnyCorpus | None = None,
    columns: Columns | None = None,
    examples: int = 3,
) -> list[WordEntry]:
    """Return what `fastalign1 lookup --json` prints: a dict for each language that has the word.

    A dict has the `word`, its `side`, its `count` and its `translations`, and with a corpus its
    `examples`. An example's `source_marks` and `target_marks` are the [start, stop] characters of
    the word and of its translation. An unknown word gives one dict, whose `near` lists words
    of like spelling.

    A term of several tokens, such as "symbolic link" or "文件", is translated by aligning the pairs
    of `corpus` that hold it. Without a corpus it is unknown, and the dicts of its tokens follow.
    With a corpus, a word that usually takes several tokens to translate has those as `joined`.

    Args:
        aligner: A trained model.
        word: A word or a term of either language.
        top: The most translations to give.
        corpus: Sentence pairs to take examples from, and the translations of a term.
        columns: The source's and the target's column, if `corpus` is a table.
        examples: The most examples to give.

    Example:
        >>> lookup(aligner, "maison")[0]["translations"][0]["word"]
        'house'
    """
    if not isinstance(aligner, Aligner):
        raise TypeError("lookup takes an Aligner first; load_aligner opens a saved one")
    if not isinstance(word, str):
        raise TypeError(f"lookup takes one word or term as a str, not a {type(word).__name__}")
    return looked_up(LookupOptions.of(locals() | {"load": aligner, "words": [word]}))
