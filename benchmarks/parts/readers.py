"""How the time and memory of each format's reader grow with the corpus."""

import sys
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from xml.sax.saxutils import escape

from ..bench import Bench
from ..corpora import first, label, pairs
from ..measure import measure

Rows = list[tuple[str, str]]
_READ = (
    "import sys, fastalign1; assert len(fastalign1.read_corpus(sys.argv[1])) == int(sys.argv[2])"
)


def _write_tsv(rows: Rows, path: Path) -> None:
    path.write_text("".join(f"{source}\t{target}\n" for source, target in rows), "utf-8")


def _write_xml(start: str, unit: str, end: str, rows: Rows, path: Path) -> None:
    units = (unit.format(escape(source), escape(target)) for source, target in rows)
    path.write_text("\n".join([start, *units, end]), "utf-8")


def _write_catalogue(rows: Rows, path: Path) -> None:
    import polib

    catalogue = polib.POFile(wrapwidth=0)
    catalogue.metadata = {"Content-Type": "text/plain; charset=UTF-8"}
    catalogue += [polib.POEntry(msgid=source, msgstr=target) for source, target in rows]
    (catalogue.save_as_mofile if path.suffix == ".mo" else catalogue.save)(str(path))


def _write_xlsx(rows: Rows, path: Path) -> None:
    from fastalign1._formats.tables.tabular import write_records

    with path.open("wb") as file:
        write_records(file, "xlsx", ["en", "fr"], ({"en": en, "fr": fr} for en, fr in rows))


def _write_ods(rows: Rows, path: Path) -> None:
    from odf import opendocument, table, text

    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Pairs")
    for pair in rows:
        sheet.addElement(row := table.TableRow())
        for sentence in pair:
            row.addElement(cell := table.TableCell(valuetype="string"))
            cell.addElement(text.P(text=sentence))
    document.spreadsheet.addElement(sheet)
    document.save(str(path))


def _write_zip(rows: Rows, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for side, language in enumerate(("en", "fr")):
            archive.writestr(f"corpus.en-fr.{language}", "".join(row[side] + "\n" for row in rows))


def _write_dataset(rows: Rows, path: Path) -> None:
    import datasets

    datasets.Dataset.from_list([{"en": en, "fr": fr} for en, fr in rows]).save_to_disk(str(path))


_TMX_UNIT = '<tu><tuv xml:lang="en"><seg>{}</seg></tuv><tuv xml:lang="fr"><seg>{}</seg></tuv></tu>'
_XLIFF_UNIT = "<trans-unit><source>{}</source><target>{}</target></trans-unit>"
_WRITERS: dict[str, Callable[[Rows, Path], None]] = {
    "tsv": _write_tsv,
    "zip": _write_zip,
    "datasets": _write_dataset,
    "tmx": partial(_write_xml, "<tmx><body>", _TMX_UNIT, "</body></tmx>"),
    "xliff": partial(_write_xml, "<xliff><file><body>", _XLIFF_UNIT, "</body></file></xliff>"),
    "po": _write_catalogue,
    "mo": _write_catalogue,
    "xlsx": _write_xlsx,
    "ods": _write_ods,
}


def _table(bench: Bench, sizes: list[int]) -> Iterator[list[str]]:
    for name, write in _WRITERS.items():
        cells = [name]
        for size in sizes:
            # A catalogue holds each source once, and none that is empty.
            rows = [
                (f"{row} {source}", target or "-")
                for row, (source, target) in enumerate(pairs(first(bench, size)))
            ]
            path = bench.work / f"reader-{size}.{name}"
            write(rows, path)
            command = [sys.executable, "-c", _READ, str(path), str(len(rows))]
            runs = [measure(command, bench.output("readers"), 12e9, 600, None) for _ in range(3)]
            run = sorted(runs, key=lambda run: run["wall"])[1]
            done = run["status"] == "done"
            cells.append(
                f"{run['wall']:.1f} s, {run['peak_mb']:,.0f} MB" if done else run["status"]
            )
        yield cells


def run(bench: Bench) -> None:
    """Measure this part."""
    sizes = [bench.sizes[0], bench.sizes[1] // 2, bench.sizes[1]]
    columns = ", ".join(["format", *map(label, sizes)])
    bench.table("readers", columns, partial(_table, bench, sizes))
