"""IBM Model 1 on dictionaries of strings, with the arguments and output of word-align.sh."""

import re
import sys
from collections import Counter

NULL = " "  # No token holds a space, so a real word "NULL" stays apart from the null word.


def read(path: str, min_count: int) -> list[set[str]]:
    """Return each line as a set of words, the rare ones replaced by <UNK>."""
    with open(path, encoding="utf-8-sig", newline="\n") as file:
        lines = file.readlines()
    if min_count <= 1:
        return [set(line.split()) for line in lines]
    counts = Counter(word for line in lines for word in line.split())
    return [{w if counts[w] >= min_count else "<UNK>" for w in line.split()} for line in lines]


def train(
    english: list[set[str]], foreign: list[set[str]], iterations: int
) -> dict[str, dict[str, float]]:
    """Return p(f|e) as table[e][f]."""
    table: dict[str, dict[str, float]] = {}
    for es, fs in zip(english, foreign, strict=True):
        es.add(NULL)
        for e in es:
            table.setdefault(e, {}).update(dict.fromkeys(fs, 1.0))
    print(f"{sum(map(len, table.values()))} word pairs", file=sys.stderr)
    for _ in range(iterations):
        counts = {e: dict.fromkeys(row, 0.0) for e, row in table.items()}
        for es, fs in zip(english, foreign, strict=True):
            rows = [(table[e], counts[e]) for e in es]
            for f in fs:
                denominator = sum([row[f] for row, _ in rows])
                for row, count in rows:
                    count[f] += row[f] / denominator
        for count in counts.values():
            total = sum(count.values())
            for f in count:
                count[f] /= total
        table = counts
    return table


def shown(word: str) -> str:
    """Return an English word as printed: a real NULL gains a backslash."""
    return "NULL" if word == NULL else re.sub(r"^(\\*NULL)$", r"\\\1", word)


def main(english: str, foreign: str, iterations: str, threshold: str, min_count: str = "1") -> None:
    """Train and print the table."""
    table = train(read(english, int(min_count)), read(foreign, int(min_count)), int(iterations))
    least = float(threshold)
    for e in sorted(table, key=shown):
        kept = sorted((f, p) for f, p in table[e].items() if p >= least)
        name = shown(e)
        sys.stdout.buffer.write("".join(f"{name}\t{f}\t{p!r}\n" for f, p in kept).encode())


if __name__ == "__main__":
    if len(sys.argv) not in (5, 6):
        sys.exit("usage: string_baseline.py ENGLISH FOREIGN ITERATIONS THRESHOLD [MIN_COUNT]")
    main(*sys.argv[1:])
