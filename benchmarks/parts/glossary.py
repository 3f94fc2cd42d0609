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
from typing import NamedTuple

from fastalign1 import read_corpus

from ..bench import HERE, OURS, Bench
from ..corpora import written

PACKAGES = {
    "unseen": """e2fsprogs-l10n evolution-common gedit-common gimp-data gnome-control-center-data
        mutt nano nautilus-data procps rpm-i18n subversion vlc-l10n""".split(),
    "dev": """apt bash coreutils diffutils dpkg findutils gettext git gnupg-l10n grep libc-l10n
        libglib2.0-data libgtk-3-common make sed tar util-linux-locales wget""".split(),
}
"""The rules of the glossary were worked out on the `dev` packages, and on none of the others."""
LANGUAGES = {"zh_CN": "Chinese", "es": "Spanish", "ja": "Japanese"}
WORDS = ("file", "directory", "symbolic link")
SEED, SAMPLE_SIZE = 17, 100
VERDICTS = ("right", "not a term", "wrong", "not judged")
Entry = tuple[str, str]


class Catalogues(NamedTuple):
    """The messages of one group of `PACKAGES` in one language."""

    group: str
    language: str

    @property
    def name(self) -> str:
        """The name of its files, and its key among the verdicts."""
        return f"{self.group}-{self.language}"

    @property
    def title(self) -> str:
        """The name of its row in a table."""
        return f"{LANGUAGES[self.language]}, {self.group}"


@cache
def _locale_folder(work: Path, group: str) -> Path:
    folder = work / f"packages-{group}"
    if not (folder / "usr").exists():
        folder.mkdir(exist_ok=True)
        subprocess.run(["apt-get", "download", *PACKAGES[group]], cwd=folder, check=True)
        for package in sorted(folder.glob("*.deb")):
            subprocess.run(["dpkg", "-x", package, folder], check=True)
    return folder / "usr/share/locale"


def _messages(work: Path, catalogues: Catalogues) -> Iterator[tuple[str, str]]:
    folder = _locale_folder(work, catalogues.group) / catalogues.language
    for path in sorted(folder.glob("LC_MESSAGES/*.mo")):
        source, target = (side.lines().strings() for side in read_corpus(path).sides)
        yield from zip(source, target, strict=True)


def _glossary(bench: Bench, catalogues: Catalogues) -> tuple[int, list[Entry]]:
    """Return the number of the messages, and the entries of their glossary in order."""
    name = catalogues.name
    files = written(bench.work, f"catalogues-{name}", partial(_messages, bench.work, catalogues))
    options = "--max-words", 3, "-q"
    output = bench.run(f"glossary/{name}", *OURS, "dictionary", *files, *options)
    rows = [line.split("\t") for line in output.read_text("utf-8").split("\n")[1:-1]]
    return files[0].read_bytes().count(b"\n"), [(row[0], row[1]) for row in rows]


def _judged_row(
    bench: Bench, catalogues: Catalogues, messages: int, entries: list[Entry]
) -> list[str]:
    stored = json.loads((HERE / "glossary_judgements.json").read_text("utf-8"))
    judged = stored["model-labelled"].get(catalogues.name, {})
    population = [f"{source} = {target}" for source, target in entries if " " in source + target]
    sample = random.Random(SEED).sample(population, SAMPLE_SIZE)
    verdicts = {entry: judged.get(entry, "not judged") for entry in sample}
    waiting = [f"{entry}\n" for entry, verdict in verdicts.items() if verdict == "not judged"]
    (bench.work / f"not-judged-{catalogues.name}.txt").write_text("".join(waiting), "utf-8")
    counts = Counter(verdicts.values())
    figures = messages, len(entries), len(population), *(counts[verdict] for verdict in VERDICTS)
    return [catalogues.title, *(f"{figure:,}" for figure in figures)]


def _shown_row(catalogues: Catalogues, entries: list[Entry]) -> list[str]:
    first_translations = dict(reversed(entries))
    top = ", ".join(source for source, _ in entries[:5])
    return [catalogues.title, *(first_translations.get(word, "") for word in WORDS), top]


def run(bench: Bench) -> None:
    """Measure this part."""
    if not shutil.which("apt-get"):
        return
    glossary = cache(partial(_glossary, bench))
    every = [Catalogues(group, language) for group in PACKAGES for language in LANGUAGES]
    bench.table(
        "glossary/judged",
        ", ".join(("catalogues", "messages", "entries", "of several words", *VERDICTS)),
        lambda: (_judged_row(bench, catalogues, *glossary(catalogues)) for catalogues in every),
    )
    bench.table(
        "glossary/entries",
        ", ".join(("catalogues", *WORDS, "the first five terms")),
        lambda: (_shown_row(catalogues, glossary(catalogues)[1]) for catalogues in every),
    )
