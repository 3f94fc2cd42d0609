"""Test corpora and small helpers."""

import os
import random
import subprocess
import sys
import threading
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import strategies as st

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "docs/example/small.en", ROOT / "docs/example/small.fr"
PROGRAM = sys.executable, "-m", "fastalign1"
posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows or Wine has no such thing")
MODELS = ("ibm1", "ibm2", "diagonal", "hmm")


class Result(NamedTuple):
    out: str
    err: str


def partner(word):
    """The planted translation of a source word; the two share no letters."""
    return word.translate(str.maketrans("abcdefghij", "nopqrstuvw"))


def planted(size, words=60, seed=0):
    """Return pairs translated word for word, with some neighbours swapped, and their links."""
    chance = random.Random(seed)
    vocabulary = [
        str(k * 7919 + 10007)[::-1].translate(str.maketrans("0123456789", "abcdefghij"))
        for k in range(words)
    ]
    pairs, links = [], []
    for _ in range(size):
        source = chance.sample(vocabulary, chance.randint(3, 12))
        order = list(range(len(source)))
        for k in range(len(order) - 1):
            if chance.random() < 0.15:
                order[k], order[k + 1] = order[k + 1], order[k]
        pairs.append((" ".join(source), " ".join(partner(source[i]) for i in order)))
        links.append(sorted((i, j) for j, i in enumerate(order)))
    return pairs, links


def write_pair(folder, pairs, name="corpus"):
    paths = Path(folder, f"{name}.source"), Path(folder, f"{name}.target")
    for side, path in enumerate(paths):
        path.write_text("".join(pair[side] + "\n" for pair in pairs), "utf-8", newline="")
    return paths


def put(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def table_of(text):
    return {(e, f): float(p) for e, f, p in (line.split("\t") for line in text.splitlines())}


def process(*arguments, **options):
    return subprocess.run(
        [*PROGRAM, *map(str, arguments)], capture_output=True, timeout=300, **options
    )


def corpora(least=1):
    """A strategy for small corpora of token lists."""
    side = lambda letters: st.lists(st.sampled_from(letters), min_size=least, max_size=11)
    rest = st.lists(st.tuples(side("abcdefg"), side("tuvwxyz")), max_size=8)
    return rest.map(lambda pairs: [(["a", "b"], ["x", "y", "z"]), *pairs])


CASES = ROOT / "tests/cases"


def texts(corpus):
    """Return each pair of a corpus as two strings of tokens."""
    return [(" ".join(source), " ".join(target)) for source, target in corpus]


def require_encoder_extra():
    """Skip the calling test or module without the extra, unless CI insists that its tests run."""
    if not os.environ.get("REQUIRE_ENCODER"):
        pytest.importorskip("transformers")


def conversation(arguments, lines):
    """Send lines to a command one by one, each after the answer to the one before."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*PROGRAM, *map(str, arguments)], **pipes) as running:
        answers = []
        for line in lines:
            running.stdin.write(line() if callable(line) else line)
            running.stdin.flush()
            (watchdog := threading.Timer(120, running.kill)).start()
            answers.append(running.stdout.readline().decode())
            watchdog.cancel()
        rest, errors = running.communicate()
    return Result("".join(answers) + rest.decode(), errors.decode()), answers, running.returncode
