"""Joining a template, styles, scripts and data into one web page that loads nothing."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files


def _joined_files(names: Sequence[str]) -> str:
    return "\n".join(files(__package__).joinpath(name).read_text("utf-8") for name in names)


def web_page(template: str, styles: Sequence[str], scripts: Sequence[str], data: object) -> str:
    """Fill a template of this folder. The scripts become one, and share their top-level names.

    The page's security policy names that script's digest, so that no other script can run.
    """
    script = _joined_files(scripts)
    data_as_json = json.dumps(data, ensure_ascii=False, separators=(",", ":"))
    return _joined_files([template]).format(
        style=_joined_files(styles),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data_as_json.replace("<", "\\u003c"),
    )
