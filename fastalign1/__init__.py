"""A fast, accurate and deterministic word aligner.

Only the names in `__all__` are public. They load on first use, so importing this costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._aligner import Aligner, load_aligner
    from ._corpus import Corpus
    from ._errors import InputError
    from ._evaluate import Gold, Scores, evaluate
    from ._formats.corpus import read_corpus, save_corpus
    from ._formats.gold import read_gold
    from ._formats.lexical_table import write_lexical_table
    from ._formats.links import write_links
    from ._formats.pharaoh import read_links
    from ._links import Links
    from ._positions import to_subwords, to_words
    from ._project import project_spans, project_tags
    from ._symmetrize import symmetrize
    from ._train import train
    from ._translate.translator import Translator, add_language_models
    from ._views.view import view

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
    "_aligner": "Aligner load_aligner",
    "_corpus": "Corpus",
    "_errors": "InputError",
    "_evaluate": "Gold Scores evaluate",
    "_formats.corpus": "read_corpus save_corpus",
    "_formats.gold": "read_gold",
    "_formats.lexical_table": "write_lexical_table",
    "_formats.links": "write_links",
    "_formats.pharaoh": "read_links",
    "_links": "Links",
    "_positions": "to_subwords to_words",
    "_project": "project_spans project_tags",
    "_symmetrize": "symmetrize",
    "_train": "train",
    "_translate.translator": "Translator add_language_models",
    "_views.view": "view",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
