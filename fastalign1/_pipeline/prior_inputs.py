"""What training may know beside the corpus: a dictionary, and a model to start from."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from fastalign1._base.errors import OptionError
from fastalign1._base.input_stream import PathLike
from fastalign1._base.options import TextOptions, TrainOptions
from fastalign1._corpus.corpus import Corpus
from fastalign1._corpus.lexicon import Vocabularies, count_forms
from fastalign1._corpus.vocabulary import Vocabulary
from fastalign1._formats.corpora.opening import AnyCorpus, as_source
from fastalign1._models.interface import Model
from fastalign1._models.registry import check_model_takes, completed_options


@dataclass(frozen=True)
class PriorInputs:
    """A dictionary whose entries count as links, and a model whose counts training starts from."""

    dictionary: Corpus | None = None
    start: Model | None = None

    def training_options(self, options: TrainOptions) -> TrainOptions:
        """Return the options to train with, and refuse inputs that the model cannot use.

        Words are prepared as they were for the start model, whatever the `options` say.
        """
        if self.dictionary is not None:
            check_model_takes(options.model, "dictionary")
        if self.start is not None:
            check_model_takes(options.model, "start")
            earlier = self.start.lexicon.options
            if earlier.model != options.model:
                raise OptionError(
                    f"training can start from an {options.model} model only,"
                    f" not from {earlier.model}"
                )
            options = replace(
                options,
                lowercase=earlier.lowercase,
                unify_spellings=earlier.unify_spellings,
                stem=earlier.stem,
                prefix=earlier.prefix,
            )
        return completed_options(options)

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
        from fastalign1._formats.corpora.word_list import read_dictionary

        return read_dictionary(os.fspath(dictionary), text_options, encoding)
    if isinstance(dictionary, Mapping) and all(isinstance(word, str) for word in dictionary):
        dictionary = [
            (word, translation)
            for word, translations in dictionary.items()
            for translation in ([translations] if isinstance(translations, str) else translations)
        ]
    return as_source(dictionary, text_options).read()
