"""A fast, accurate and deterministic word aligner.

Only the names in `__all__` are public. They load on first use, so importing this costs nothing.
"""

from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "Aligner",
    "Alignment",
    "Corpus",
    "CorpusFiles",
    "Gold",
    "InputError",
    "Links",
    "Scores",
    "Translator",
    "add_language_models",
    "dictionary",
    "evaluate",
    "load_aligner",
    "lookup",
    "model1_table",
    "open_corpus",
    "phrases",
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

if TYPE_CHECKING:
    from fastalign1._api import *
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from fastalign1 import _api

        return getattr(_api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
