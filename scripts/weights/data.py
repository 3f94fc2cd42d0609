"""All the data that shipped weights learn from. Each part allows any use, commercial use too.

No `test` part is read, and nothing of XL-WA or the Hansards.
"""

from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from benchmarks.corpora import gold_part, pairs, training_text
from fastalign1 import Corpus, Gold, Links, read_gold, train
from fastalign1._models.hmm.model import HmmModel

CREDITS = {
    "cdt-da": "The Copenhagen Danish-English Dependency Treebank, by Buch-Kromann et al. (MIT)",
    "czenali-cs": "CzEnAli, by Mareček 2008 (CC BY-SA 4.0)",
    "kftt-ja": "KFTT, by Neubig 2011, with NICT's Kyoto corpus (CC BY-SA 3.0)",
    "helfi-fi-grc": "HELFI, by the Finnish Analytical Bible Concordance Project and"
    " Yli-Jyrä et al. 2020 (CC BY 4.0)",
    "alibi-fr": "Alibi, by Xu and Yvon 2016 (CC BY-SA 4.0)",
    "europarl": "The text of Europarl, by Koehn 2005, with French from Laali and Kosseim 2017"
    " (the European Parliament's proceedings, which may be reused if their source is named)",
}
_WITH_LINKED_TRAINING_TEXT = "cdt-da", "helfi-fi-grc"
_MOST_TRAINING_PAIRS = 100_000


def credits_of(names: Iterable[str]) -> list[str]:
    """Return the maker and the licence of each of these sets."""
    used = {"europarl" if name.startswith("europarl") else name for name in names}
    return [credit for name, credit in CREDITS.items() if name in used]


class LinkedText(NamedTuple):
    """The text of one set, whose first pairs have links."""

    name: str
    corpus: Corpus
    gold: Gold

    def gold_of(self, rows: slice) -> Gold:
        """Return the links of some of those pairs."""
        return Gold(self.gold.sure[rows], self.gold.possible[rows])


def read_text(data: Path, name: str) -> Corpus:
    """Return a set's training text, which has no links or whose links go unused."""
    return Corpus.from_pairs(islice(training_text(data, name), _MOST_TRAINING_PAIRS))


def read_linked_text(data: Path, name: str) -> LinkedText:
    """Return a gold set's `dev` part, followed by its training text, with all the gold of both."""
    dev = pairs(gold_part(data, name, "dev"))
    corpus = Corpus.from_pairs(chain(dev, islice(training_text(data, name), _MOST_TRAINING_PAIRS)))
    linked_parts = ("dev", "train") if name in _WITH_LINKED_TRAINING_TEXT else ("dev",)
    parts = [read_gold(data / "gold" / name / f"{part}.gold") for part in linked_parts]
    sure = Links.concatenate([part.sure for part in parts])
    return LinkedText(
        name, corpus, Gold(sure, Links.concatenate([part.possible for part in parts]))
    )


def hmm_of(corpus: Corpus) -> HmmModel:
    """Train the default model on the very tokens that the gold counts."""
    model = train(corpus, tokenize=False).trained_model
    assert isinstance(model, HmmModel)
    return model
