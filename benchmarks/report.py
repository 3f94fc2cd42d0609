"""Putting stored results into Markdown, between `<!-- results: NAME -->` and `<!-- end -->`."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from .bench import HERE
from .tables import TABLES

_SLOT = re.compile(r"(<!-- results: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
PAGES = [*sorted(HERE.parent.glob("*.md")), *sorted((HERE.parent / "docs").rglob("*.md"))]


def _machines(whole: dict[str, Any]) -> str:
    """Return the machines that gave a time, and the versions that ran."""
    timed = (
        result
        for result in whole["results"].values()
        if "wall" in result or re.search(r"\d s\b", str(result.get("rows")))
    )
    machines = sorted({result["machine"] for result in timed})
    versions = ", ".join(f"{package} {version}" for package, version in whole["versions"].items())
    return f"{'; '.join(machines)}, with {versions}.\n"


def _markdown(name: str, whole: dict[str, Any]) -> str:
    if name == "machine":
        return _machines(whole)
    results = whole["results"]
    rows = (
        list(TABLES[name](results))
        if name in TABLES
        else [results[name]["columns"], *results[name]["rows"]]
    )
    if len(rows) == 1:
        raise LookupError(f"{name} has no results")
    columns = (column for column in zip(*rows, strict=True) if set(column[1:]) != {"not run"})
    rows = [*map(list, zip(*columns, strict=True))]
    rows.insert(1, ["---"] * len(rows[0]))
    return "".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |\n" for row in rows
    )


def filled(page: str, store: Path) -> str:
    """Return a page with every slot redrawn."""
    whole = json.loads(store.read_text("utf-8"))
    return _SLOT.sub(lambda slot: slot[1] + _markdown(slot[2], whole) + slot[3], page)


def redraw_docs(store: Path) -> Path:
    """Redraw the checkout's tables and plots, and return the docs' folder."""
    from .plots import draw

    for page in PAGES:
        page.write_text(filled(page.read_text("utf-8"), store), "utf-8")
    draw(json.loads(store.read_text("utf-8"))["results"], HERE.parent / "docs/figures")
    return HERE.parent / "docs"


def write_report(store: Path, folder: Path) -> Path:
    """Write one page with every table and plot that the results allow, and return it."""
    from .plots import draw

    whole, parts = json.loads(store.read_text("utf-8")), []
    stored = [name for name, result in whole["results"].items() if "rows" in result]
    for name in ["machine", *(name for name in TABLES if "headline" not in name), *stored]:
        with suppress(LookupError, ValueError):  # This table's runs were not part of the suite.
            parts.append(f"## {name}\n\n{_markdown(name, whole)}")
    parts += [f"![{path.stem}]({path.name})\n" for path in draw(whole["results"], folder)]
    (folder / "report.md").write_text("\n".join(parts), "utf-8")
    return folder / "report.md"
