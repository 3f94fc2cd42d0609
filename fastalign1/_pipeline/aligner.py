"""The public face of a job: `train`, `load_aligner`, and what a program can ask of an `Aligner`."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeGuard

import numpy as np

from fastalign1._base.arrays import F64
from fastalign1._base.atomic_output import check_distinct, open_output
from fastalign1._base.declarations import check_count, declarations
from fastalign1._base.direction import SOURCE, TARGET, Direction
from fastalign1._base.options import (
    Columns,
    Directions,
    LinkFormat,
    LinkOptions,
    ModelName,
    Options,
    PathLike,
    Split,
    Symmetrization,
)
from fastalign1._base.threads import thread_count
from fastalign1._base.tool_options import LinkOutputOptions, TableOptions, TableSelection
from fastalign1._corpus.encode import Sentence
from fastalign1._corpus.source import ReadRequest
from fastalign1._formats.corpora.opening import AnyCorpus
from fastalign1._formats.links.gold import AnyGold
from fastalign1._formats.tables.translation_table import (
    selected_entries,
    table_as_arrow,
    write_model_table,
)
from fastalign1._links.alignment import Alignment, alignment_of, alignments_of
from fastalign1._links.links import AlignedBatch, Links, scores_of, unchanged
from fastalign1._links.scoring import ScoreParts
from fastalign1._models.interface import AlignerState
from fastalign1._models.registry import MODELS, ranked_translations
from fastalign1._pipeline.job import Job
from fastalign1._pipeline.outputs import Outputs
from fastalign1._pipeline.shards import threads_for_text
from fastalign1._pipeline.single_pairs import AlignedPair, SinglePairs
from fastalign1._pipeline.writing import model_for_table, write_job_links

_BEYOND_THE_SHORT_CUT = (*declarations(LinkOptions), "columns", "max_length", "cluster")
"""With any of these options, even a single pair goes the usual way."""


class Aligner(AlignerState):
    """A trained model. Get one from `train` or `load_aligner`.

    Wherever a method takes a corpus, it takes what `open_corpus` and `read_corpus` return,
    (source, target) pairs, dict rows, and pandas, Polars, Arrow and Hugging Face tables. Strings
    are split into tokens as they were in training.

    Example:
        >>> aligner = train(open_corpus("small.en", "small.fr"))
        >>> aligner.align([("the house", "la maison")])[0]
        [(0, 0), (1, 1)]
    """

    def __repr__(self) -> str:
        source, target = map(len, self.lexicon.vocabularies)
        return f"<Aligner: {self.model}, {source:,} source and {target:,} target words>"

    @property
    def model(self) -> str:
        """The kind of model: ibm1, ibm2, diagonal or hmm."""
        return self.lexicon.options.model

    @property
    def encoder(self) -> str | None:
        """The encoder's folder, or its name and revision as 'name@commit', or None without one."""
        return self.trained_model.encoder_name

    @cached_property
    def _single_pairs(self) -> SinglePairs:
        return SinglePairs(self.trained_model, self.text_options)

    @property
    def link_threshold(self) -> float:
        """The probability from which a link is kept by default. Fitting chooses it anew."""
        return self.trained_model.link_threshold

    def align(
        self,
        corpus: AnyCorpus,
        *,
        columns: Columns | None = None,
        symmetrize: Symmetrization | None = None,
        link_threshold: float | None = None,
        link_identical: bool = False,
        whitespace_positions: bool = False,
        probabilities: bool = False,
        max_length: int | None = None,
        strict: bool = False,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool = False,
    ) -> Links:
        """Return the links of every pair.

        Args:
            corpus: The sentence pairs.
            columns: The source's and the target's column, by name or by number from 1, if
                `corpus` is a table that has more than two columns of text.
            symmetrize: How the two directions are joined. The default is 'posterior' for the HMM
                and 'grow-diag-final-and' for the other models.
            link_threshold: The probability from which 'posterior' keeps a link. A higher one
                keeps fewer and surer links. The default is this aligner's `link_threshold`.
            link_identical: Whether to force words that are the same on both sides to link.
            whitespace_positions: Whether positions count whitespace-separated words, even though
                the model splits punctuation off.
            probabilities: Whether to keep each link's probability, for `Links.probabilities`.
            max_length: A pair with more tokens on a side gets no links. The default is the limit
                that the model was trained with.
            strict: Whether to refuse an empty or overlong pair, where there would be a warning.
            threads: The number of threads. The default is one for each core.
            cluster: A Dask scheduler's address, a `distributed.Client`, or 'local'.
            progress: Whether to show a progress bar.

        Example:
            >>> table = {"en": ["the house"], "fr": ["la maison"], "note": ["checked"]}
            >>> list(aligner.align(table, columns=("en", "fr"), link_threshold=0.5))
            [[(0, 0), (1, 1)]]
        """
        keywords, text = locals().copy(), self.text_options
        may_take_short_cut = text.tokenized_unasked != "unspaced"
        if (
            may_take_short_cut
            and _is_one_pair(corpus)
            and (pair := self._short_cut(keywords, *corpus[0]))
        ):
            links = pair.links
            link_probabilities = links.link_probabilities if probabilities else None
            counted = text.by_whitespace if text.tokenized_unasked else text
            return Links(links.offsets, links.positions, link_probabilities, counted)
        linked = Job(self._options(keywords, shows="positions")).linked()
        return Links.concatenate(list(linked.batches(_links_with_text_options)))

    def align_pair(
        self,
        source: Sentence,
        target: Sentence,
        *,
        symmetrize: Symmetrization | None = None,
        link_threshold: float | None = None,
        link_identical: bool = False,
        whitespace_positions: bool = False,
    ) -> Alignment:
        """Align one pair.

        With an HMM and the default options this is quick enough to call in a loop, unless each
        `score` is read. Otherwise `iter_align` is far faster for many pairs.

        Args:
            source: The source sentence, as a string or as a list of tokens.
            target: The target sentence, likewise.
            symmetrize, link_threshold, link_identical, whitespace_positions: As for `align`.

        Example:
            >>> aligner.align_pair("the house", "la maison").links
            [(0, 0), (1, 1)]
        """
        keywords = locals().copy()
        if (pair := self._short_cut(keywords, source, target)) is None:
            options = self._options(keywords, corpus=[(source, target)], threads=1)
            (alignment,) = _alignments(options)
            return alignment
        sides = pair.split(source, SOURCE), pair.split(target, TARGET)
        # The caller may change its lists of tokens before the score is read.
        same_pair = [
            tuple(side if isinstance(side, str) else list(side) for side in (source, target))
        ]
        return alignment_of(
            *sides,
            pair.links[0],
            pair.links.probabilities(0),
            lambda: next(self.iter_align(same_pair, threads=1)).score,
        )

    def iter_align(
        self,
        corpus: AnyCorpus,
        *,
        columns: Columns | None = None,
        symmetrize: Symmetrization | None = None,
        link_threshold: float | None = None,
        link_identical: bool = False,
        whitespace_positions: bool = False,
        max_length: int | None = None,
        strict: bool = False,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool = False,
    ) -> Iterator[Alignment]:
        """Yield an `Alignment` for each pair in turn, in memory that does not grow with the corpus.

        Args:
            corpus, columns, symmetrize, link_threshold, link_identical: As for `align`.
            whitespace_positions, max_length, strict, threads, cluster, progress: As for `align`.

        Example:
            >>> for pair in aligner.iter_align([("the house", "la maison")]):
            ...     print(pair.source, pair.links)
            ['the', 'house'] [(0, 0), (1, 1)]
        """
        return _alignments(self._options(locals()))

    def align_to_file(
        self,
        corpus: AnyCorpus,
        path: PathLike,
        *,
        format: LinkFormat | None = None,
        pieces: AnyCorpus | None = None,
        columns: Columns | None = None,
        symmetrize: Symmetrization | None = None,
        link_threshold: float | None = None,
        link_identical: bool = False,
        whitespace_positions: bool = False,
        max_length: int | None = None,
        strict: bool = False,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool = False,
    ) -> None:
        """Write the links as `fastalign1 align` does, as fast and in as little memory.

        Args:
            corpus: The sentence pairs.
            path: The file to write. The suffixes .gz, .bz2, .xz and .zst compress it.
            format: How to write the links. The default is 'jsonl' or 'parquet' if the suffix says
                so, and otherwise 'pharaoh', which is a line of `i-j` for each pair.
            pieces: The same pairs as a subword tokeniser split them. The links then count those.
            columns, symmetrize, link_threshold, link_identical: As for `align`.
            whitespace_positions, max_length, strict, threads, cluster, progress: As for `align`.

        Example:
            >>> aligner.align_to_file(open_corpus("small.en", "small.fr"), "links.txt.gz")
        """
        write_job_links(LinkOutputOptions.of(locals() | {"load": self, "output": path}))

    def score(
        self,
        corpus: AnyCorpus,
        *,
        columns: Columns | None = None,
        max_length: int | None = None,
        strict: bool = False,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool = False,
    ) -> F64:
        """Rate each pair from 0 to 1: the share of its longer side that both directions link alike.

        The score is lowered for the faults that `explain_scores` lists. A skipped pair gets 0.

        Args:
            corpus, columns, max_length, strict, threads, cluster, progress: As for `align`.

        Example:
            >>> good, bad = aligner.score([("the house", "la maison"), ("the house", "un chien")])
            >>> bool(good > bad)
            True
        """
        linked = Job(self._options(locals(), pair_scores=True, shows="tokens")).linked("scores")
        return np.concatenate([np.zeros(0), *linked.batches(attrgetter("scores"))])

    def explain_scores(
        self,
        corpus: AnyCorpus,
        *,
        columns: Columns | None = None,
        max_length: int | None = None,
        strict: bool = False,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool = False,
    ) -> dict[str, F64]:
        """Return each pair's `score` and the parts whose product it is, as named columns.

        `agreement` is the share of the longer side that is linked. The other parts are 1 unless
        they find a fault: `support` nonsense, `length` unequal lengths, `ending` a side that is cut
        off, `translated` copied words, `numbers` a changed number, and `language` a wrong one.
        A skipped pair has the score 0, and NaN for each part.

        Args:
            corpus, columns, max_length, strict, threads, cluster, progress: As for `align`.

        Example:
            >>> aligner.explain_scores([("the house 12", "la maison 13")])["numbers"].tolist()
            [0.2]
        """
        linked = Job(self._options(locals(), pair_scores=True, shows="tokens")).linked("scores")
        no_rows = np.zeros((0, len(ScoreParts._fields)))
        parts = np.concatenate([no_rows, *linked.batches(attrgetter("score_parts"))])
        return {"score": scores_of(parts), **dict(zip(ScoreParts._fields, parts.T, strict=True))}

    def log_probabilities(
        self,
        corpus: AnyCorpus,
        *,
        reverse: bool = False,
        columns: Columns | None = None,
        max_length: int | None = None,
        strict: bool = False,
        threads: int | None = None,
        cluster: Any = None,
        progress: bool = False,
    ) -> F64:
        """Return ln p(target | source) for each pair, or minus infinity for a skipped one.

        Args:
            corpus: The sentence pairs.
            reverse: Whether to return ln p(source | target) instead.
            columns, max_length, strict, threads, cluster, progress: As for `align`.

        Example:
            >>> aligner.log_probabilities([("the house", "la maison")]).shape
            (1,)
        """
        label = Direction.from_flag(reverse).label
        job = Job(
            self._options(locals(), symmetrize=label, pair_scores=True, only_likelihoods=True)
        )
        return np.concatenate([np.zeros(0), *job.linked().batches(attrgetter("likelihoods"))])

    def fit(
        self,
        corpus: AnyCorpus,
        gold: AnyGold,
        *,
        columns: Columns | None = None,
        threads: int | None = None,
    ) -> "Aligner":
        """Return an aligner that links in the style of some gold links. About 100 pairs will do.

        Only the HMM can be fitted, and any earlier fit is dropped. If cross-validation finds no
        gain, the new aligner is left unfitted. Either way, its `fit_report` has the error rates,
        and `save` keeps the result. Gold that is plainly wrong raises an `InputError`.

        Args:
            corpus: Sentence pairs, of which the gold covers the first. For files, give
                `open_corpus(source, target)`.
            gold: What `read_gold` returns, or the name of a file for it to read, or for each pair
                its links, as [(0, 0), (1, 2)] or as '0-0 1-2'. Positions count tokens from 0. A
                pair must be linked in full, or not at all: it then counts as not labelled.
            columns, threads: As for `align`.

        Example:
            >>> fitted = aligner.fit(open_corpus("small.en", "small.fr"), "small.gold")
            >>> fitted.fit_report.pairs
            30
        """
        return aligner_of_job(self._options(locals(), fit=gold))

    def translations(
        self, word: str, *, top: int | None = None, reverse: bool = False
    ) -> list[tuple[str, float]]:
        """Return a word's (translation, probability), best first, or [] if the word is unknown.

        Args:
            word: A source word.
            top: The most translations to return.
            reverse: Whether `word` is a target word, to be translated into the source language.

        Example:
            >>> [word for word, probability in aligner.translations("house", top=1)]
            ['maison']
        """
        ranked = ranked_translations(self.trained_model, word, Direction.from_flag(reverse), top)
        return [(entry.word, entry.probability) for entry in ranked]

    def table(
        self, *, threshold: float = 0.0, top: int | None = None, reverse: bool = False
    ) -> Iterator[tuple[str | None, str, float]]:
        """Yield (source, target, p(target | source)) in printed order. None is the null word.

        Args:
            threshold: The least probability that an entry must have.
            top: The most translations to keep for each word.
            reverse: Whether to yield (target, source, p(source | target)) instead.

        Example:
            >>> [target for source, target, _ in aligner.table(top=1) if source == "house"]
            ['maison']
        """
        selection = TableSelection.of(locals())
        vocabularies = self.lexicon.vocabularies
        given_words = [*vocabularies[selection.table_direction.given_side].words, None]
        emitted_words = vocabularies[selection.table_direction.emitted_side].words
        for batch in selected_entries(self.trained_model, selection, thread_count(None)):
            columns = (column.tolist() for column in batch)
            for given, emitted, probability in zip(*columns, strict=True):
                yield given_words[given], emitted_words[emitted], probability

    def write_table(
        self,
        path: PathLike,
        *,
        threshold: float = 0.0,
        top: int | None = None,
        reverse: bool = False,
        threads: int | None = None,
    ) -> None:
        """Write the translation table as `fastalign1 table` does.

        Args:
            path: The file to write. It is text, unless its suffix names CSV, JSON lines, Parquet,
                Arrow or XLSX.
            threshold, top, reverse: As for `table`.
            threads: The number of threads. The default is one for each core.

        Example:
            >>> aligner.write_table("table.tsv", threshold=0.1)
        """
        selection = TableSelection.of(locals())
        check_distinct([path], self.input_paths)
        with open_output(path) as file:
            write_model_table(file, path, self.trained_model, selection, thread_count(threads))

    def save(self, path: PathLike, *, prune: float | None = None) -> None:
        """Write the model to one file, which `load_aligner` and `--load` open.

        Args:
            path: The file to write.
            prune: Leave out the translations that are less probable than this.

        Example:
            >>> aligner.save("en-fr.model", prune=0.001)
        """
        from fastalign1._formats.storage.model_file import write_model

        options = Options(prune=prune)
        check_distinct([path], self.training_files)
        with open_output(path) as file:
            write_model(file, self, options.prune)

    def _options(self, keywords: dict[str, Any], **further: Any) -> Options:
        """Return the options of a job with this model, given a method's `locals()`."""
        return Options.of(keywords | further | {"load": self})

    def _short_cut(
        self, keywords: dict[str, Any], source: Sentence, target: Sentence
    ) -> AlignedPair | None:
        """Align one pair without setting up a job, if the keywords and the pair allow that."""
        check_count("threads", keywords.get("threads"), 1)
        changes = (keywords[name] for name in keywords if name in _BEYOND_THE_SHORT_CUT)
        is_usual = all(value is None or value is False for value in changes)
        return self._single_pairs.align(source, target) if is_usual else None


def _is_one_pair(corpus: AnyCorpus) -> TypeGuard[list[tuple[Sentence, Sentence]]]:
    if type(corpus) is not list or len(corpus) != 1:
        return False
    return type(corpus[0]) in (tuple, list) and len(corpus[0]) == 2


def _links_with_text_options(batch: AlignedBatch) -> Links:
    return replace(batch.links, text_options=batch.corpus.text_options)


def _alignments(options: Options) -> Iterator[Alignment]:
    linked = Job(replace(options, pair_scores=True), ReadRequest(keep_text=True)).linked()
    return (pair for batch in linked.batches(unchanged) for pair in alignments_of(batch))


def load_aligner(
    path: PathLike,
    *,
    encoder: PathLike | None = None,
    encoder_layer: int | None = None,
    device: str | None = None,
) -> Aligner:
    """Open a model that `Aligner.save` or the command line wrote.

    Args:
        path: The model's file.
        encoder: An encoder to align with, as for `train`, or 'none' to do without. The default is
            the one that the model was saved with, if any.
        encoder_layer, device: As for `train`.

    Example:
        >>> aligner.save("en-fr.model")
        >>> load_aligner("en-fr.model").model
        'hmm'
    """
    return aligner_of_job(Options.of(locals() | {"load": os.fspath(path)}))


def aligner_of_job(options: Options) -> Aligner:
    """Run a job as far as its model, and return that with its public methods."""
    with Outputs(options), Job(options) as job:
        state = job.aligner(keep_corpus=False)
    return Aligner(*(getattr(state, member.name) for member in fields(state)))


def train(
    corpus: AnyCorpus,
    *,
    columns: Columns | None = None,
    split: Split | None = None,
    tokenize: bool | None = None,
    strip_punctuation: bool | None = None,
    max_length: int = 1000,
    strict: bool = False,
    model: ModelName = "hmm",
    direction: Directions = "both",
    iterations: int | None = None,
    lowercase: bool | None = None,
    stem: Sequence[str | None] | None = None,
    prefix: int | None = None,
    min_count: int = 1,
    dictionary: PathLike | AnyCorpus | None = None,
    dictionary_weight: float = 1.0,
    start: Aligner | PathLike | None = None,
    fit: AnyGold | None = None,
    encoder: PathLike | None = None,
    encoder_layer: int | None = None,
    device: str | None = None,
    sample: int | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    sets: bool = False,
    null: bool = True,
    random_start: bool = False,
    drop_rare: bool = False,
    tension: float = 4.0,
    learn_tension: bool = True,
    null_probability: float = 0.08,
    alpha: float | None = None,
    threads: int | None = None,
    memory: str | float | None = None,
    temp_dir: PathLike | None = None,
    checkpoint: PathLike | None = None,
    cluster: Any = None,
    verbose: bool = False,
    progress: bool = False,
) -> Aligner:
    """Train an aligner. The keywords are the options of `fastalign1 train`.

    Args:
        corpus: What `open_corpus` or `read_corpus` returns, (source, target) pairs, dict rows, or
            a pandas, Polars, Arrow or Hugging Face table. A sentence is a string or a list of
            tokens, and a missing one is empty.
        columns: The source's and the target's column, by name or by number from 1, if `corpus`
            is a table that has more than two columns of text.
        split: Whether any 'unicode' space ends a token (the default), or only an 'ascii' one.
        tokenize: Whether to split punctuation from words, so that links count those tokens. By
            default the HMM splits text that needs it, and links count the words as they stand.
        strip_punctuation: Whether to treat punctuation as spaces.
        max_length: A pair with more tokens on a side is skipped.
        strict: Whether to refuse an empty or overlong pair, where there would be a warning.
        model: 'hmm' is the most accurate. 'diagonal' is fast_align's model, and 'ibm1' and 'ibm2'
            are the textbook's.
        direction: The directions to train. The HMM always trains both.
        iterations: The passes over the corpus. The default is 5, but the HMM goes by size.
        lowercase: Whether to fold case. By default only the HMM does.
        stem: Train on the Snowball stems of these two languages, such as ("english", "french").
        prefix: Train on this many first characters of each word.
        min_count: Words that are rarer than this become <UNK>.
        dictionary: Known word pairs for the HMM, as a file, pairs, a table, or a dict from
            each word to its translation or to a list of them.
        dictionary_weight: The number of links that an entry of the dictionary counts as.
        start: An HMM, or its file, whose counts training starts from.
        fit: All links of the first pairs, whose style the HMM learns. See `Aligner.fit`.
        encoder: A pretrained encoder that helps the HMM to align: 'minilm', 'mbert', a name on the
            Hugging Face hub, or a folder. It makes far fewer errors on little text, is far slower,
            and needs the 'encoder' extra.
        encoder_layer: The encoder's layer to compare words by, from 1. The default suits it.
        device: Where the encoder runs, as torch names it: 'cpu' (the default), 'cuda', 'mps'.
        sample: Train on this many pairs, drawn at random.
        seed: The seed of every random choice.
        tolerance: Stop when no probability changes by this much. Not for the HMM.
        sets: Whether a word counts only once in a sentence. For 'ibm1' only.
        null: Whether a word may come from the null word. The HMM always has one.
        random_start: Whether to start from random probabilities. Not for the HMM.
        drop_rare: Whether to drop the words under `min_count`. Not for the HMM.
        tension: How strongly 'diagonal' first favours the diagonal.
        learn_tension: Whether 'diagonal' goes on to learn the tension.
        null_probability: The share of the null word in the prior of 'diagonal'.
        alpha: The Dirichlet prior on the table. The default is 0, but 0.01 for 'diagonal'.
        threads: The number of threads. The default is one for each core.
        memory: The memory to stay within, as bytes or as in '4G'. The default is the machine's.
        temp_dir: The folder where shards go if the corpus does not fit in memory.
        checkpoint: A file to save progress in, and to go on from if it exists.
        cluster: A Dask scheduler's address, a `distributed.Client`, or 'local'.
        verbose: Whether to log each iteration's likelihood, at the level INFO.
        progress: Whether to show a progress bar.

    Example:
        >>> aligner = train(open_corpus("small.en", "small.fr"), model="ibm1", iterations=10)
        >>> aligner.translations("house")[0][0]
        'maison'
    """
    return aligner_of_job(Options.of(locals()))


def model1_table(
    corpus: AnyCorpus,
    *,
    iterations: int = 5,
    threshold: float = 0.0,
    min_count: int = 1,
    sets: bool = True,
    null: bool = True,
    columns: Columns | None = None,
    threads: int | None = None,
    memory: str | float | None = None,
    progress: bool = False,
) -> Any:
    """Return the textbook's IBM Model 1 table, with exactly the numbers of `word-align.sh`.

    Unlike `train`, this skips no long pair, and lets the words opposite an empty line come from the
    null word. The result is a pyarrow Table with the columns source, target and probability, in
    which the null word is a missing source.

    Args:
        corpus: The sentence pairs, in any form that `train` takes.
        iterations: The passes over the corpus.
        threshold: The least p(target | source) that an entry must have.
        min_count: Words that are rarer than this become <UNK>.
        sets: Whether a word counts only once in a sentence, as it does in `word-align.sh`.
        null, columns, threads, memory, progress: As for `train`.

    Example:
        >>> pairs = [("the house", "la maison"), ("the flower", "la fleur")]
        >>> model1_table(pairs, iterations=1, null=False).to_pylist()[0]
        {'source': 'flower', 'target': 'fleur', 'probability': 0.5}
    """
    options = TableOptions.of(locals() | {"max_length": MODELS["ibm1"].max_length_limit})
    return table_as_arrow(model_for_table(options), options, threads_for_text(options))
