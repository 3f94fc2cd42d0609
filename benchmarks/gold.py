"""Scoring links for a corpus that starts with a gold set's dev and test text."""

from typing import Any

from fastalign1 import Aligner, Corpus, Links, Scores, evaluate, read_gold

from .bench import Bench

TITLES = {
    **{f"xlwa-{code}": f"XL-WA {code}" for code in ("es", "it", "hu", "ru", "nl")},
    "hansards-fr": "Hansards",
    "czenali-cs": "Czech",
    "kftt-ja": "Japanese",
    "helfi-fi-grc": "Finnish-Greek",
    "alibi-fr": "Alibi French",
    "cdt-da": "Danish",
}
"""What the manual calls each gold set."""


class GoldSet:
    """A set's gold links. Choices are made on `dev`, and figures come from `test`."""

    def __init__(self, bench: Bench, name: str) -> None:
        assert bench.data
        self.dev, self.test = (
            read_gold(bench.data / f"gold/{name}/{part}.gold") for part in ("dev", "test")
        )
        self.span = len(self.dev), len(self.dev) + len(self.test)

    def of_links(self, links: Links) -> Scores:
        """Score the test lines."""
        return evaluate(links[slice(*self.span)], self.test)

    def of_aligner(self, aligner: Aligner, corpus: Corpus, **options: Any) -> Scores:
        """Align the test lines and score them."""
        return evaluate(aligner.align(corpus[slice(*self.span)], **options), self.test)

    def best(self, choices: dict[str, Links]) -> dict[str, Any]:
        """Return the name of the links that are best on dev, and their AER on test."""
        how = min(choices, key=lambda k: evaluate(choices[k][: len(self.dev)], self.dev).aer)
        return {"how": how, "aer": self.of_links(choices[how]).aer}
