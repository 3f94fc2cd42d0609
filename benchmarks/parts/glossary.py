"""The glossary on the gettext catalogues of Debian's packages, with seeded entries judged.

The packages are fetched with `apt-get download`, so this part runs only on Debian and its kin.
Entries without a verdict in glossary_judgements.json are listed in the scratch folder.
"""

import json
import random
import shutil
import subprocess
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from fastalign1 import read_corpus

from ..bench import HERE, OURS, Bench
from ..corpora import written

PACKAGES = """apt bash coreutils diffutils dpkg findutils gettext git gnupg-l10n grep libc-l10n
    libglib2.0-data libgtk-3-common make sed tar util-linux-locales wget""".split()
LANGUAGES = {"zh_CN": "Chinese", "es": "Spanish", "ja": "Japanese"}
WORDS = ("file", "directory", "symbolic link")
SEED, SAMPLE_SIZE = 17, 100
VERDICTS = ("right", "not a term", "wrong", "not judged")
Entry = tuple[str, str]


@cache
def _locale_folder(work: Path) -> Path:
    folder = work / "catalogues"
    if not (folder / "usr").exists():
        folder.mkdir(exist_ok=True)
        subprocess.run(["apt-get", "download", *PACKAGES], cwd=folder, check=True)
        for package in sorted(folder.glob("*.deb")):
            subprocess.run(["dpkg", "-x", package, folder], check=True)
    return folder / "usr/share/locale"


def _messages(work: Path, language: str) -> Iterator[tuple[str, str]]:
    for path in sorted(_locale_folder(work).glob(f"{language}/LC_MESSAGES/*.mo")):
        source, target = (side.lines().strings() for side in read_corpus(path).sides)
        yield from zip(source, target, strict=True)


def _glossary(bench: Bench, language: str) -> tuple[int, list[Entry]]:
    """Return the number of a language's messages, and the entries of its glossary in order."""
    files = written(bench.work, f"catalogues-{language}", partial(_messages, bench.work, language))
    options = "--tokenize", "--max-words", 3, "-q"
    output = bench.run(f"glossary/{language}", *OURS, "dictionary", *files, *options)
    rows = [line.split("\t") for line in output.read_text("utf-8").split("\n")[1:-1]]
    return files[0].read_bytes().count(b"\n"), [(row[0], row[1]) for row in rows]


def _judged_row(bench: Bench, language: str, messages: int, entries: list[Entry]) -> list[str]:
    judged = json.loads((HERE / "glossary_judgements.json").read_text("utf-8"))["model-labelled"]
    population = [f"{source} = {target}" for source, target in entries if " " in source + target]
    sample = random.Random(SEED).sample(population, SAMPLE_SIZE)
    verdicts = {entry: judged.get(language, {}).get(entry, "not judged") for entry in sample}
    waiting = [entry for entry, verdict in verdicts.items() if verdict == "not judged"]
    (bench.work / f"not-judged-{language}.txt").write_text("\n".join([*waiting, ""]), "utf-8")
    counts = Counter(verdicts.values())
    figures = messages, len(entries), len(population), *(counts[verdict] for verdict in VERDICTS)
    return [LANGUAGES[language], *(f"{figure:,}" for figure in figures)]


def _shown_row(language: str, entries: list[Entry]) -> list[str]:
    first_translations = dict(reversed(entries))
    top = ", ".join(source for source, _ in entries[:5])
    return [LANGUAGES[language], *(first_translations.get(word, "") for word in WORDS), top]


def run(bench: Bench) -> None:
    """Measure this part."""
    if not shutil.which("apt-get"):
        return
    glossary = cache(partial(_glossary, bench))
    bench.table(
        "glossary/judged",
        ", ".join(("language", "messages", "entries", "of several words", *VERDICTS)),
        lambda: (_judged_row(bench, language, *glossary(language)) for language in LANGUAGES),
    )
    bench.table(
        "glossary/entries",
        ", ".join(("language", *WORDS, "the first five terms")),
        lambda: (_shown_row(language, glossary(language)[1]) for language in LANGUAGES),
    )
