"""What training may know beside the corpus: a dictionary, and a model to start from."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from fastalign1._base.options import PathLike, ReadOptions, TextOptions, TrainOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Vocabularies, count_forms
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.corpora.opening import AnyCorpus, open_source
from fastalign1._models.interface import Model


@dataclass(frozen=True)
class PriorInputs:
    """A dictionary whose entries count as links, and a model whose counts training starts from."""

    dictionary: Corpus | None = None
    start: Model | None = None

    def forms(self, options: TrainOptions) -> Iterator[Vocabularies]:
        """Yield the words that the lexicon must hold for these inputs."""
        if self.dictionary is not None:
            source, target = count_forms(self.dictionary, options)
            # An entry's words are kept, however rare they are in the corpus.
            weight = max(options.min_count, 1)
            yield (
                Vocabulary(source.lines, source.counts * weight),
                Vocabulary(target.lines, target.counts * weight),
            )
        if self.start is not None:
            yield self.start.lexicon.vocabularies


def read_prior_dictionary(
    dictionary: PathLike | AnyCorpus | None, text_options: TextOptions, encoding: str | None = None
) -> Corpus | None:
    """Return a user's dictionary as a corpus with a pair for each entry."""
    if dictionary is None:
        return None
    if isinstance(dictionary, str | os.PathLike):
        from fastalign1._formats.corpora.opening import read_dictionary

        return read_dictionary(os.fspath(dictionary), text_options, encoding)
    if isinstance(dictionary, Mapping) and all(isinstance(word, str) for word in dictionary):
        dictionary = [
            (word, translation)
            for word, translations in dictionary.items()
            for translation in ([translations] if isinstance(translations, str) else translations)
        ]
    return open_source(dictionary, ReadOptions(), text_options).read(quiet=True)
