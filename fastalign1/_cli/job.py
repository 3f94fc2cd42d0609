"""What most commands share: checked files, a corpus, and a model that is trained or loaded."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, BinaryIO, Self, TypeVar

from fastalign1._base.errors import OptionError
from fastalign1._base.log import progress
from fastalign1._base.options import (
    FileOptions,
    LinkOptions,
    RunOptions,
    TextOptions,
    TrainOptions,
    options_from,
)
from fastalign1._base.runner import Runner
from fastalign1._base.threads import thread_count
from fastalign1._cli.files import Files
from fastalign1._cli.options import TRAINING, TUNING, Values
from fastalign1._corpus.corpus import Corpus, blocks_of
from fastalign1._corpus.input_warnings import InputWarnings
from fastalign1._formats.corpora.reader import CorpusReader
from fastalign1._links.links import AlignedBatch
from fastalign1._models.registry import completed_options
from fastalign1._pipeline.aligner import BLOCK_BYTES, Aligner, load_aligner
from fastalign1._pipeline.resources import open_runner
from fastalign1._pipeline.shards import Shards
from fastalign1._pipeline.train import PriorInputs, train_shards

R = TypeVar("R")


def _aligned(
    part: Corpus,
    first: int,
    aligner: Aligner,
    options: LinkOptions,
    window: range,
    threads: int,
    finish: Callable[[AlignedBatch], R],
) -> Iterator[R]:
    """Align those pairs of a part that lie in the `window`, numbered as lines of the output."""
    part = replace(part, origin=replace(part.origin, line=first + 1))
    start, stop = max(window.start - first, 0), min(window.stop - first, len(part))
    if start < stop:
        yield from aligner._aligned(part[start:stop], options, threads, finish)


def _aligned_whole(*arguments: Any) -> list[Any]:
    return list(_aligned(*arguments))


class Job(ExitStack):
    """One command's run. `defaults` are training options that the user may overrule."""

    def __init__(self, values: Values, outputs: Iterable[str | None], **defaults: Any) -> None:
        super().__init__()
        self.values = values
        self.threads = thread_count(values.get("threads"))
        self._asked = options_from(
            TrainOptions, {} if values.get("load") else defaults | _given(values)
        )
        completed_options(self._asked)
        self._run = options_from(RunOptions, values)
        self.files = Files(values, outputs)
        self.keep_text, self._strict = False, bool(values.get("strict"))
        if values.get("load") and values.get("links"):
            raise OptionError("give --load or --links, not both")

    def __enter__(self) -> Self:
        self.enter_context(self.files)
        return self

    def output(self, path: str) -> BinaryIO:
        """Return one of the outputs, which were all opened at the start."""
        return self.files[path]

    def link_options(self, probabilities: bool = False) -> LinkOptions:
        """Return the user's choice of links."""
        own = {"threshold": self.values.get("link_threshold"), "probabilities": probabilities}
        return options_from(LinkOptions, self.values | own)

    @cached_property
    def _loaded(self) -> Aligner | None:
        if not (path := self.values.get("load")):
            return None
        aligner = load_aligner(path)
        own, given = aligner.lexicon.options, _given(self.values)
        stored = asdict(own) | {
            "lowercase": own.lowercase,
            "iterations": own.iterations or own.passes,
        }
        for name in (option.name for option in TRAINING + TUNING):
            if name in given and name != "seed" and given[name] != stored.get(name):
                flag = name.replace("_", "-")
                raise OptionError(f"--{flag} is for training, and {path} was trained otherwise")
        if "max_length" not in given:
            return aligner
        lexicon = replace(aligner.lexicon, options=replace(own, max_length=given["max_length"]))
        return aligner._with_lexicon(lexicon)

    @property
    def _options(self) -> TrainOptions:
        return self._loaded.lexicon.options if self._loaded else self._asked

    @cached_property
    def _start(self) -> Aligner | None:
        return load_aligner(self.values["start"]) if self.values.get("start") else None

    @cached_property
    def reader(self) -> CorpusReader:
        """The corpus, read as the options and any saved model say."""
        model, given = self._loaded or self._start, _given(self.values)
        text = options_from(TextOptions, (asdict(model.text_options) if model else {}) | given)
        own = {"format": given.get("input_format"), "keep_text": self.keep_text}
        return CorpusReader(
            self.values["corpus"], options_from(FileOptions, given | own), text, self.threads
        )

    @cached_property
    def _runner(self) -> Runner:
        return self.enter_context(open_runner(self._run))

    @cached_property
    def _shards(self) -> Shards:
        return Shards.load(self._runner, self.reader, self._options, self._strict)

    def model(self, keep_corpus: bool = True) -> Aligner:
        """Load the model, or train it."""
        if self._loaded:
            return self._loaded
        dictionary = None
        if path := self.values.get("dictionary"):
            from fastalign1._formats.corpora.word_list import read_dictionary

            dictionary = read_dictionary(
                path, self.reader.text_options, self.values.get("encoding")
            )
        known = PriorInputs(dictionary, self._start)
        options = known.fitted(self._options)
        return train_shards(self._shards, options, self._run, known, keep_corpus)

    def parts(self, size: float = BLOCK_BYTES, eager: bool = False) -> Iterator[Corpus]:
        """Yield the corpus: the parts that were trained on, or else as it is read."""
        if "_shards" in vars(self):
            yield from map(self._runner.value, self._shards.parts)
            return
        input_warnings = InputWarnings()
        try:
            for part in self.reader.parts(input_warnings, size, eager):
                input_warnings.check_lengths(part, self._options.max_length, self._strict)
                yield part
                del part
                self.files.flush()
        except GeneratorExit:
            input_warnings.report()
            raise
        input_warnings.report()

    def whole_corpus(self) -> Corpus:
        """Return the corpus in one piece."""
        return Corpus.concatenate(list(self.parts(math.inf)), self.threads)

    def aligned(
        self,
        aligner: Aligner | None,
        options: LinkOptions,
        finish: Callable[[AlignedBatch], R],
        window: range = range(1 << 62),
    ) -> Iterator[R]:
        """Yield what `finish` makes of runs of linked pairs; with no model, from --links."""
        if aligner is None:
            from fastalign1._formats.links.pharaoh import read_links, without_blank_end
            from fastalign1._formats.links.writers import with_text

            corpus, path = self.whole_corpus(), self.values["links"]
            corpus = replace(corpus, origin=replace(corpus.origin, line=1))
            links = without_blank_end(read_links(path), len(corpus))
            yield from map(finish, with_text(corpus, links, path))
        elif self._run.cluster is not None:
            shards, runner = self._shards, self._runner
            rest = runner.share(aligner), options, window, runner.threads, finish
            tasks = [(part, sum(shards.lengths[:k]), *rest) for k, part in enumerate(shards.parts)]
            for results in runner.stream(_aligned_whole, tasks):
                yield from results
        else:
            total, first = sum(self._shards.lengths) if "_shards" in vars(self) else 0, 0
            for part in self.parts(eager=True):
                if first >= window.stop:
                    break
                for block in blocks_of(part, BLOCK_BYTES):
                    if total:
                        progress("links", first, total)
                    yield from _aligned(
                        block, first, aligner, options, window, self.threads, finish
                    )
                    first += len(block)
                part = block = None  # type: ignore[assignment]
            if total:
                progress("links", total, total)

    def model_unless_links(self) -> Aligner | None:
        """Return None if the user gave the links, or else the model."""
        return None if self.values.get("links") else self.model()

    def save(self, aligner: Aligner, path: str) -> None:
        """Write the model, pruned and with language models if the options ask."""
        if self.values.get("language_model"):
            from fastalign1._tools.translate.translator import with_bigrams

            self._shards  # noqa: B018  (A pipe can be read only once.)
            aligner = with_bigrams(aligner, self.parts(), self.parts())
        aligner._pruned(self.values.get("prune"))._write(self.output(path))
        self.files.finish(path)


def _given(values: Values) -> Values:
    return {name: value for name, value in values.items() if value is not None}
