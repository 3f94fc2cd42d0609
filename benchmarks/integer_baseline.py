"""IBM Model 1 as the string baseline has it, but on integers and arrays."""

import sys
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise

from .string_baseline import NULL, shown


class Side:
    """One language's sentences, each a set of word ids, end to end in one array."""

    def __init__(self, path: str, extra: set[str]) -> None:
        self.ids: dict[str, int] = {}
        self.tokens, self.offsets = array("i"), array("q", [0])
        with open(path, encoding="utf-8-sig", newline="\n") as file:
            for line in file:
                words = sorted(set(line.split()) | extra)
                self.tokens.extend(self.ids.setdefault(word, len(self.ids)) for word in words)
                self.offsets.append(len(self.tokens))

    def __iter__(self) -> Iterator["array[int]"]:
        return (self.tokens[start:stop] for start, stop in pairwise(self.offsets))


def partners_of(english: Side, foreign: Side) -> list["array[int]"]:
    """Return for each English word the sorted ids of the foreign words that it meets."""
    sentences = [array("i") for _ in english.ids]
    for number, es in enumerate(english):
        for e in es:
            sentences[e].append(number)
    tokens, offsets = foreign.tokens, foreign.offsets
    return [
        array("i", sorted({f for n in own for f in tokens[offsets[n] : offsets[n + 1]]}))
        for own in sentences
    ]


def train(
    english: Side, foreign: Side, partners: list["array[int]"], iterations: int
) -> list["array[float]"]:
    """Return p(f|e) as table[e][k], where f is partners[e][k]."""
    table = [array("d", [1.0]) * len(row) for row in partners]
    for _ in range(iterations):
        counts = [array("d", [0.0]) * len(row) for row in partners]
        for es, fs in zip(english, foreign, strict=True):
            rows = [(partners[e], table[e], counts[e]) for e in es]
            for f in fs:
                cells = [(row[k := bisect_left(ids, f)], count, k) for ids, row, count in rows]
                denominator = sum([p for p, _, _ in cells])
                for p, count, k in cells:
                    count[k] += p / denominator
        for e, count in enumerate(counts):
            total = sum(count)
            counts[e] = array("d", [share / total for share in count])
        table = counts
    return table


def main(english_path: str, foreign_path: str, iterations: str, threshold: str) -> None:
    """Train and print the table."""
    english, foreign = Side(english_path, {NULL}), Side(foreign_path, set())
    partners, words = partners_of(english, foreign), list(foreign.ids)
    print(f"{sum(map(len, partners))} word pairs", file=sys.stderr)
    table = train(english, foreign, partners, int(iterations))
    for name, e in sorted((shown(word), e) for word, e in english.ids.items()):
        row = zip(partners[e], table[e], strict=True)
        kept = sorted((words[f], p) for f, p in row if p >= float(threshold))
        sys.stdout.buffer.write("".join(f"{name}\t{f}\t{p!r}\n" for f, p in kept).encode())


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit("usage: integer_baseline ENGLISH FOREIGN ITERATIONS THRESHOLD")
    main(*sys.argv[1:])
