"""Download Europarl v7 and prepare it: `python -m benchmarks.europarl LANGUAGE FOLDER`."""

import shutil
import tarfile
import tempfile
import urllib.request
from dataclasses import replace
from pathlib import Path

import click

from fastalign1 import InputError, read_corpus
from fastalign1._base.atomic_output import open_output

HOME = "https://www.statmt.org/europarl/v7"


def prepare(language: str, folder: Path, home: str) -> None:
    """Write FOLDER/en.txt and FOLDER/LANGUAGE.txt, tokenised and lowercased."""
    folder.mkdir(parents=True, exist_ok=True)
    names = {f"europarl-v7.{language}-en.{side}": side for side in ("en", language)}
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        with (
            urllib.request.urlopen(f"{home}/{language}-en.tgz", timeout=60) as response,
            tarfile.open(fileobj=response, mode="r|gz") as archive,
        ):
            for member in archive:
                # Only the two known names are taken, so the archive chooses no path.
                if (side := names.get(Path(member.name).name)) and (
                    text := archive.extractfile(member)
                ):
                    with Path(scratch, side).open("wb") as file:
                        shutil.copyfileobj(text, file)
        corpus = read_corpus(Path(scratch, "en"), Path(scratch, language), tokenize=True)
    for name, written in zip(names.values(), corpus.sides, strict=True):
        spaced = replace(written, text=None)  # Without its text, a side's lines are its tokens.
        with open_output(folder / f"{name}.txt") as out:
            for start in range(0, len(spaced), 100_000):
                out.write(
                    spaced.part(start, start + 100_000).lines().data.decode().lower().encode()
                )


@click.command()
@click.argument("language")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--home", default=HOME, show_default=True, help="Where the archives are.")
def main(language: str, folder: Path, home: str) -> None:
    """Fetch English and LANGUAGE (such as es or de) into FOLDER."""
    try:
        prepare(language, folder, home)
    except (OSError, EOFError, tarfile.TarError, InputError) as error:
        raise click.ClickException(f"{home}/{language}-en.tgz: {error}") from None


if __name__ == "__main__":
    main()
