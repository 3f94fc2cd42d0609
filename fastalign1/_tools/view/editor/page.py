"""The editor's page, and the links that each pair starts from."""

import hashlib
import json
from collections.abc import Sequence

from fastalign1._base.errors import InputError
from fastalign1._formats.links.gold import VERSION
from fastalign1._tools.view.records import PairRecord
from fastalign1._tools.view.web_page import web_page

_SCRIPTS = "correction storage work download sentences grid board keyboard main".split()


def _certainty(record: PairRecord) -> float:
    """Return the mean over all tokens of each one's likeliest link. An unlinked token counts 0."""
    if not (record["source"] and record["target"]):
        return 1.0  # Nothing can be linked, so nothing is in doubt.
    of_source, of_target = [0.0] * len(record["source"]), [0.0] * len(record["target"])
    for i, j, probability in record["links"]:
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
        sure, possible = [(i, j) for i, j, _ in record["links"]], []
    keys = "line", "original_line", "source", "target", "score"
    shown = {key: record[key] for key in keys if key in record}
    start = {"sure": sure, "possible": possible, "checked": is_checked}
    return shown | {"certainty": _certainty(record), "start": start}


def editor_page(records: Sequence[PairRecord]) -> str:
    """Return the editor for these pairs. One that is given twice is shown once."""
    if not records:
        raise InputError("the editor needs at least one pair")
    pairs = list({record["line"]: _pair_to_edit(record) for record in records}.values())
    # Browsers may keep the work of all local files together, so each page has a name for its own.
    page_id = hashlib.sha256(json.dumps(pairs).encode()).hexdigest()[:32]
    return web_page(
        "editor/page.html",
        ["page.css", "editor/page.css"],
        ["elements.js", *(f"editor/{name}.js" for name in _SCRIPTS)],
        {"pageId": page_id, "downloadVersion": VERSION, "pairs": pairs},
    )
