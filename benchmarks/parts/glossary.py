"""The glossary on the gettext catalogues of Debian's packages, with a sample of entries judged.

The packages are fetched with `apt-get download`, so this part runs only on Debian and its kin.
Entries without a verdict in glossary_judgements.json are listed in the scratch folder.
"""

import json
import shutil
import subprocess
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from fastalign1 import read_corpus

from ..bench import HERE, OURS, Bench
from ..corpora import lines, written

PACKAGES = """e2fsprogs-l10n evolution-common gedit-common gimp-data gnome-control-center-data
    mutt nano nautilus-data procps rpm-i18n subversion vlc-l10n""".split()
"""None of these had a part in working out the rules of the glossary."""
LANGUAGES = {"zh_CN": "Chinese", "es": "Spanish", "ja": "Japanese"}
SAMPLE_SIZE = 100
VERDICTS = ("right", "not a term", "wrong", "not judged")


def _messages(work: Path, language: str) -> Iterator[tuple[str, str]]:
    folder = work / "packages"
    if not (folder / "usr").exists():
        folder.mkdir(exist_ok=True)
        subprocess.run(["apt-get", "download", *PACKAGES], cwd=folder, check=True)
        for package in sorted(folder.glob("*.deb")):
            subprocess.run(["dpkg", "-x", package, folder], check=True)
    for path in sorted((folder / "usr/share/locale" / language).glob("LC_MESSAGES/*.mo")):
        source, target = (side.lines().strings() for side in read_corpus(path).sides)
        yield from zip(source, target, strict=True)


def _row(bench: Bench, language: str) -> list[str]:
    files = written(bench.work, f"catalogues-{language}", partial(_messages, bench.work, language))
    output = bench.run("glossary/entries", *OURS, "dictionary", *files, "--max-words", 3, "-q")
    entries = (line.split("\t")[:2] for line in list(lines(output))[1:])
    terms = [f"{source} = {target}" for source, target in entries if " " in source + target]
    # Chosen by their hashes, most of the sample stays the same when the glossary changes a little.
    sample = sorted(terms, key=lambda term: zlib.crc32(term.encode()))[:SAMPLE_SIZE]
    judged = json.loads((HERE / "glossary_judgements.json").read_bytes())["model-labelled"][
        language
    ]
    waiting = "".join(f"{term}\n" for term in sample if term not in judged)
    (bench.work / f"not-judged-{language}.txt").write_text(waiting, "utf-8")
    counts = Counter(judged.get(term, "not judged") for term in sample)
    figures = len(list(lines(files[0]))), len(terms), *(counts[verdict] for verdict in VERDICTS)
    return [LANGUAGES[language], *(f"{figure:,}" for figure in figures)]


def run(bench: Bench) -> None:
    """Measure this part."""
    if shutil.which("apt-get"):
        columns = ", ".join(("English and", "messages", "terms", *VERDICTS))
        bench.table("glossary", columns, lambda: map(partial(_row, bench), LANGUAGES))
