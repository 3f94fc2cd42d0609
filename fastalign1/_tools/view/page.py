"""The web page: one file that loads nothing, and runs no script but its own."""

import base64
import hashlib
import html
import json
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from importlib.resources import files
from math import inf
from operator import neg
from typing import Any

from fastalign1._base.direction import SIDE_NAMES
from fastalign1._base.errors import InputError
from fastalign1._formats.links.gold import VERSION
from fastalign1._tools.view.comparing import Figures
from fastalign1._tools.view.records import PairRecord
from fastalign1._tools.view.search import search_forms

_SCRIPTS = ["page", "search", "selection", "grid", "picture"]
_EDITOR_SCRIPTS = "correction storage work download earlier board keyboard main".split()
"""Each script's first line says what it is for. They are joined, and share their names."""
_READER = """<button id="earlier">Show earlier pairs</button>
<main id="pairs"></main>
<button id="more">Show more</button>"""
_ORDERS: dict[str, tuple[str, str, Callable[[Any], float]]] = {
    "given": ("As given", "", float),
    "line": ("In corpus order", "line", float),
    "worst": ("Worst score first", "score", float),
    "best": ("Best score first", "score", neg),
    "errors": ("Most errors first", "errors", lambda errors: -sum(errors.values())),
    "certainty": ("Least certain first", "certainty", float),
}
"""Each order's label, the key that it needs in a pair, and the rank that this key's value gives."""
_SHOWN_KEYS = "line", "id", "conflict", "source", "target", "score"


def _joined_files(*names: str) -> str:
    return "\n".join(files(__package__).joinpath(name).read_text("utf-8") for name in names)


def _direction(pairs: Sequence[PairRecord], side: str) -> str:
    """Return the way that a side runs in all pairs, whatever one sentence holds."""
    kinds = Counter(unicodedata.bidirectional(word[0]) for pair in pairs for word in pair[side])
    return "rtl" if 2 * (kinds["R"] + kinds["AL"]) > kinds["L"] else "ltr"


def _title(pair: PairRecord) -> str:
    conflict = "two copies disagreed" if "conflict" in pair else None
    facts = [f"Line {pair['line']}", pair.get("id"), conflict]
    # Beside gold, a pair's score would read like a mark against that.
    if "errors" in pair:
        facts.append("{wrong} wrong, {missed} missed".format_map(pair["errors"]))
    elif "score" in pair:
        facts.append(f"score {pair['score']:.4f}")
    return " · ".join(filter(None, facts))


def _orders(pairs: Sequence[PairRecord], first: str) -> dict[str, list[int]]:
    """Return the numbers of the pairs in each order that they allow, with the `first` in front."""
    orders = {first: list(range(len(pairs)))}
    for name, (_, key, rank) in _ORDERS.items():
        if any(key in pair for pair in pairs):
            ranks = [rank(pair[key]) if key in pair else inf for pair in pairs]
            orders[name] = sorted(range(len(pairs)), key=ranks.__getitem__)
    return orders


def _filled(
    body: str, scripts: Sequence[str], about: list[str], order: str, data: dict[str, Any]
) -> str:
    """Fill the template. Its security policy names the script's digest, so no other can run."""
    pairs = data["pairs"]
    words = sorted({word for pair in pairs for side in SIDE_NAMES for word in pair[side]})
    forms = zip(words, search_forms(words), strict=True)
    data |= {
        "pairs": [pair | {"title": _title(pair)} for pair in pairs],
        "orders": _orders(pairs, order),
        "directions": {side: _direction(pairs, side) for side in SIDE_NAMES},
        "searchForms": [(word, form) for word, form in forms if form != word.lower()],
    }
    script = _joined_files(*(f"{name}.js" for name in [*_SCRIPTS, *scripts]))
    return _joined_files("page.html").format(
        about=html.escape(" · ".join(about)),
        orders="".join(f'<option value="{name}">{_ORDERS[name][0]}' for name in data["orders"]),
        body=body,
        style=_joined_files("page.css"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _shown(record: PairRecord) -> PairRecord:
    return {key: record[key] for key in _SHOWN_KEYS if key in record}


def _pair_to_read(record: PairRecord) -> PairRecord:
    """Describe a pair for the reader. A link is [source, target, probability, kind]."""
    links, pair = record["links"], _shown(record)
    kinds = dict.fromkeys(links, "sure") | dict.fromkeys(
        record.get("only_possible", ()), "possible"
    )
    if "sure" in record:
        possible = set(record["possible"])
        verdicts = {link: "right" if link in possible else "wrong" for link in links}
        kinds = dict.fromkeys(record["sure"], "missed") | verdicts
        pair["errors"] = {kind: [*kinds.values()].count(kind) for kind in ("wrong", "missed")}
    return pair | {"links": [[*link, links.get(link), kinds[link]] for link in sorted(kinds)]}


def reader_page(
    records: Sequence[PairRecord], about: list[str], order: str, figures: Figures | None
) -> str:
    """Return the page that lists these pairs. `about` says what they are."""
    body = _READER
    if figures:
        kinds = "right", "wrong", "missed"
        counts = (
            f'<span class="{kind}"> {getattr(figures, kind):,} {kind}</span>' for kind in kinds
        )
        body = f'<p id="figures">{figures}. {" ".join(counts)}</p>{body}'
    return _filled(body, ["reader"], about, order, {"pairs": list(map(_pair_to_read, records))})


def _certainty(record: PairRecord) -> float:
    """Return the mean over all tokens of each one's likeliest link. An unlinked token counts 0."""
    if not (record["source"] and record["target"]):
        return 1.0  # Nothing can be linked, so nothing is in doubt.
    of_source, of_target = [0.0] * len(record["source"]), [0.0] * len(record["target"])
    for (i, j), given in record["links"].items():
        probability = 1.0 if given is None else given
        of_source[i] = max(of_source[i], probability)
        of_target[j] = max(of_target[j], probability)
    return round(sum(of_source + of_target) / len(of_source + of_target), 4)


def _pair_to_edit(record: PairRecord) -> PairRecord:
    """Describe a pair for the editor. Its `possible` links here leave out the sure ones."""
    is_checked = record.get("checked", False)
    # As for fitting, an empty line of gold means that nobody has linked the pair yet.
    if is_checked or record.get("possible"):
        sure, possible = record["sure"], sorted(set(record["possible"]) - set(record["sure"]))
    else:
        possible = record.get("only_possible", [])
        sure = [link for link in record["links"] if link not in possible]
    start = {"sure": sure, "possible": possible, "checked": is_checked}
    return _shown(record) | {"certainty": _certainty(record), "start": start}


def editor_page(records: Sequence[PairRecord], about: list[str], order: str) -> str:
    """Return the editor for these pairs. One that is given twice is shown once."""
    if not records:
        raise InputError("the editor needs at least one pair")
    pairs = list({record["line"]: _pair_to_edit(record) for record in records}.values())
    # Browsers may keep the work of all local files together, so each page has a name for its own.
    # That name is part of the stored format: equal pairs must always give the same one.
    without_ids = [{key: pair[key] for key in pair if key != "id"} for pair in pairs]
    page_id = hashlib.sha256(json.dumps(without_ids).encode()).hexdigest()[:32]
    data = {"pageId": page_id, "downloadVersion": VERSION, "pairs": pairs}
    scripts = [f"editor/{name}" for name in _EDITOR_SCRIPTS]
    return _filled(_joined_files("editor/controls.html"), scripts, about, order, data)
