"""Anything that can hand over a corpus one part after another: files, tables, shards."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from fastalign1._base.options import TextOptions
from fastalign1._corpus.corpus import Corpus, blocks_of, compacted
from fastalign1._corpus.input_warnings import InputWarnings


class ReadRequest(NamedTuple):
    """All that one reading of a corpus is asked for."""

    keep_text: bool = False
    """Whether each line is kept as it was written, beside its tokens."""
    exact_lines: bool = False
    """Whether the text that is kept must even have the spaces at the ends of its lines."""
    take_rows: Callable[[Any], None] | None = None
    """This is handed the whole rows, with all their columns, if a filter is to copy some."""
    part_bytes: float = inf
    """About how large each part is."""
    eager: bool = False
    """Whether pairs that arrive slowly, as from a pipe, are handed on before a part is full."""
    max_length: int | None = None
    """With this, pairs that are longer or have an empty side are warned of."""
    strict: bool = False
    """Whether such pairs are refused, and so is a faulty line from a pipe that is read eagerly."""
    must_match: bool = False
    """Whether the corpus is refused if much of it lies in stretches that are no translations."""
    quiet: bool = False
    """Whether odd lines go unmentioned, as when they are read again or are no sentences."""


class CorpusSource:
    """The base class of all that a job reads from. Only `read_parts` must be overridden."""

    text_options: TextOptions
    """How this source splits text into tokens."""
    threads = 1

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield consecutive parts, and note what is odd about their format on the way."""
        raise NotImplementedError

    @property
    def pair_count(self) -> int | None:
        """The number of pairs, if it is known before reading."""
        return None

    @property
    def is_stream(self) -> bool:
        """Whether the pairs come through a pipe, whose writer may be waiting for an answer."""
        return False

    @property
    def was_read_before(self) -> bool:
        """Whether the user has had the warnings about the corpus as a whole."""
        return False

    def count_pairs(self) -> int | None:
        """Return the number of pairs, if need be by reading them, unless that would use them up."""
        return self.pair_count

    def portions(self, threads: int) -> Sequence["CorpusSource"]:
        """Return consecutive portions that other machines can read by themselves, if any."""
        return ()

    def parts(self, request: ReadRequest) -> Generator[Corpus, None, None]:
        """Yield the corpus in parts, check them, and log all warnings when reading ends."""
        input_warnings = InputWarnings()
        with suppress(GeneratorExit):
            for part in self.read_parts(request, input_warnings):
                is_news = not (request.quiet or self.was_read_before)
                if is_news or request.must_match or (request.strict and not request.quiet):
                    input_warnings.check_sides(part, request.strict)
                if request.max_length:
                    input_warnings.check_lengths(part, request.max_length, request.strict)
                yield part
                del part  # Otherwise two parts would be in memory while the next is read.
        if request.must_match:
            input_warnings.refuse_if_mismatched()
        if self.was_read_before:
            input_warnings.forget_mismatches()
        if not request.quiet:
            input_warnings.report()

    def read(self, quiet: bool = False) -> Corpus:
        """Return the whole corpus, with its lines."""
        parts = self.parts(ReadRequest(keep_text=True, quiet=quiet))
        return Corpus.concatenate(list(parts), self.threads)


@dataclass(frozen=True)
class LoadedCorpus(CorpusSource):
    """A `Corpus` that is in memory already."""

    corpus: Corpus

    @property
    def text_options(self) -> TextOptions:  # type: ignore[override]
        """How the corpus was split."""
        return self.corpus.text_options

    @property
    def was_read_before(self) -> bool:
        """Whether the corpus came from files."""
        return bool(self.corpus.origin.files)

    @property
    def pair_count(self) -> int:
        """The number of pairs."""
        return len(self.corpus)

    def read_parts(self, request: ReadRequest, input_warnings: InputWarnings) -> Iterator[Corpus]:
        """Yield the corpus itself, or copies of its parts, each with only the words it uses."""
        if self.corpus.nbytes <= request.part_bytes or request.eager:
            yield self.corpus
        else:
            yield from map(compacted, blocks_of(self.corpus, request.part_bytes))


def joined_up_to(parts: Iterable[Corpus], part_bytes: float, threads: int = 1) -> Iterator[Corpus]:
    """Join consecutive small parts, and yield the result each time it reaches `part_bytes`."""
    waiting: list[Corpus] = []

    def take_joined() -> Corpus:
        joined = Corpus.concatenate(waiting, threads)
        waiting.clear()
        return joined

    for part in parts:
        waiting.append(part)
        if sum(held.nbytes for held in waiting) >= part_bytes:
            yield take_joined()
    if waiting:
        yield take_joined()
