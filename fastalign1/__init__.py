"""A fast, accurate and deterministic word aligner.

Only the names in `__all__` are public. They load on first use, so importing this costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastalign1._base.errors import InputError
    from fastalign1._corpus.corpus import Corpus
    from fastalign1._formats.corpora.reader import read_corpus, save_corpus
    from fastalign1._formats.links.gold import read_gold
    from fastalign1._formats.links.pharaoh import read_links
    from fastalign1._formats.links.writers import write_links
    from fastalign1._formats.tables.lexical_table import write_lexical_table
    from fastalign1._links.evaluate import Gold, Scores, evaluate
    from fastalign1._links.links import Links
    from fastalign1._links.retokenize import to_subwords, to_words
    from fastalign1._links.symmetrize import symmetrize
    from fastalign1._pipeline.aligner import Aligner, load_aligner
    from fastalign1._pipeline.train import train
    from fastalign1._tools.projection import project_spans, project_tags
    from fastalign1._tools.translate.translator import Translator, add_language_models
    from fastalign1._tools.view.view import view

__version__ = "0.1.0"
__all__ = [
    "Aligner",
    "Corpus",
    "Gold",
    "InputError",
    "Links",
    "Scores",
    "Translator",
    "add_language_models",
    "evaluate",
    "load_aligner",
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
]

_HOMES = {
    "_pipeline.aligner": "Aligner load_aligner",
    "_corpus.corpus": "Corpus",
    "_base.errors": "InputError",
    "_links.evaluate": "Gold Scores evaluate",
    "_formats.corpora.reader": "read_corpus save_corpus",
    "_formats.links.gold": "read_gold",
    "_formats.tables.lexical_table": "write_lexical_table",
    "_formats.links.writers": "write_links",
    "_formats.links.pharaoh": "read_links",
    "_links.links": "Links",
    "_links.retokenize": "to_subwords to_words",
    "_tools.projection": "project_spans project_tags",
    "_links.symmetrize": "symmetrize",
    "_pipeline.train": "train",
    "_tools.translate.translator": "Translator add_language_models",
    "_tools.view.view": "view",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
