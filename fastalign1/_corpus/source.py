"""Anything that can hand over a corpus one part after another: files, tables, shards."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf

from fastalign1._base.options import LengthRules, TextOptions
from fastalign1._corpus.corpus import Corpus, blocks_of, compacted
from fastalign1._corpus.input_warnings import InputWarnings


class CorpusSource:
    """The base class of all that the pipeline reads from. Only `parts` must be overridden."""

    text_options: TextOptions
    """How this source splits text into tokens."""

    def parts(
        self, input_warnings: InputWarnings, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield consecutive parts of about `part_bytes` each, and note odd lines on the way.

        If `eager`, pairs that arrive slowly, as from a pipe, are handed on without waiting for
        a part to fill.
        """
        raise NotImplementedError

    @property
    def input_paths(self) -> Sequence[str]:
        """The files that are read, which no output may overwrite."""
        return ()

    @property
    def pair_count(self) -> int | None:
        """The number of pairs, if it is known before reading."""
        return None

    @property
    def is_stream(self) -> bool:
        """Whether the pairs come through a pipe, whose writer may be waiting for an answer."""
        return False

    def count_pairs(self) -> int | None:
        """Return the number of pairs, if need be by reading them, unless that would use them up."""
        return self.pair_count

    def portions(self, threads: int) -> Sequence["CorpusSource"]:
        """Return consecutive portions that other machines can read by themselves, if any."""
        return ()

    def checked_parts(
        self, rules: LengthRules | None, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the `parts`, check them by any `rules`, and log all warnings when reading ends."""
        input_warnings = InputWarnings()
        try:
            for part in self.parts(input_warnings, part_bytes, eager):
                if rules:
                    input_warnings.check_lengths(part, rules)
                yield part
                del part  # Otherwise two parts would be in memory while the next is read.
        except GeneratorExit:
            input_warnings.report()
            raise
        input_warnings.report()

    def read(self, threads: int = 1, rules: LengthRules | None = None) -> Corpus:
        """Return all the `checked_parts` as one corpus."""
        return Corpus.concatenate(list(self.checked_parts(rules)), threads)


@dataclass(frozen=True)
class LoadedCorpus(CorpusSource):
    """A `Corpus` that is in memory already."""

    corpus: Corpus

    @property
    def text_options(self) -> TextOptions:  # type: ignore[override]
        """How the corpus was split."""
        return self.corpus.text_options

    @property
    def input_paths(self) -> Sequence[str]:
        """The files that the corpus came from."""
        return self.corpus.origin.files

    @property
    def pair_count(self) -> int:
        """The number of pairs."""
        return len(self.corpus)

    def parts(
        self, input_warnings: InputWarnings, part_bytes: float = inf, eager: bool = False
    ) -> Iterator[Corpus]:
        """Yield the corpus itself, or copies of its parts, each with only the words it uses."""
        if self.corpus.nbytes <= part_bytes or eager:
            yield self.corpus
        else:
            yield from map(compacted, blocks_of(self.corpus, part_bytes))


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
