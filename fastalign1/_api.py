"""Where each public name is defined. The package loads this when one is first used."""

from fastalign1._base.errors import InputError
from fastalign1._base.options import CorpusFiles
from fastalign1._corpus.corpus import Corpus
from fastalign1._formats.corpora.opening import open_corpus, read_corpus
from fastalign1._formats.links.gold import read_gold
from fastalign1._formats.links.reading import read_links
from fastalign1._links.alignment import Alignment
from fastalign1._links.evaluate import Gold, Scores, evaluate
from fastalign1._links.links import Links
from fastalign1._links.symmetrize import symmetrize
from fastalign1._models.interface import FitReport
from fastalign1._pipeline.aligner import Aligner, load_aligner, model1_table, train
from fastalign1._pipeline.writing import save_corpus, write_lexical_table, write_links
from fastalign1._tools.glossary.dictionary import dictionary
from fastalign1._tools.lookup import lookup
from fastalign1._tools.phrase_table.phrases import phrases, write_phrase_table
from fastalign1._tools.projection.project import Projection, project
from fastalign1._tools.projection.words import project_spans, project_tags
from fastalign1._tools.sentences.sentences import align_sentences
from fastalign1._tools.subwords import to_subwords, to_words
from fastalign1._tools.translator import Translator, add_language_models
from fastalign1._tools.view.view import view

__all__ = [
    "Aligner",
    "Alignment",
    "Corpus",
    "CorpusFiles",
    "FitReport",
    "Gold",
    "InputError",
    "Links",
    "Projection",
    "Scores",
    "Translator",
    "add_language_models",
    "align_sentences",
    "dictionary",
    "evaluate",
    "load_aligner",
    "lookup",
    "model1_table",
    "open_corpus",
    "phrases",
    "project",
    "project_spans",
    "project_tags",
    "read_corpus",
    "read_gold",
    "read_links",
    "save_corpus",
    "symmetrize",
    "to_subwords",
    "to_words",
    "train",
    "view",
    "write_lexical_table",
    "write_links",
    "write_phrase_table",
]
