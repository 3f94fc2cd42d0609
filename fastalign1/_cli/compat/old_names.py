"""`fastalign1 old-names`."""

import os
import shlex
import shutil
import sys

from fastalign1._base.atomic_output import open_output
from fastalign1._base.errors import InputError
from fastalign1._cli.options import Option, Values, argument, define

_NAMES = {"fast_align": "fast_align", "atools": "atools", "force_align.py": "force_align"}
_MARK = "# Written by fastalign1 old-names."


def _is_original(path: str | None) -> bool:
    """Tell whether there is a file at this path that this command did not write."""
    if path is None or not os.path.lexists(path):
        return False
    with open(path, "rb") as file:
        return _MARK.encode() not in file.read(200)


def _check_no_original_is_lost(folder: str) -> None:
    """Refuse a folder in which the scripts would replace an original, or hide one on the PATH."""
    is_on_path = os.path.realpath(folder) in map(os.path.realpath, os.get_exec_path())
    for name in _NAMES:
        for path in (os.path.join(folder, name), shutil.which(name) if is_on_path else None):
            if _is_original(path):
                cause = "would be replaced or shadowed; choose another folder, or --force"
                raise InputError(cause, path)


def _script(command_name: str) -> str:
    """Return a script that both sh and Python can run, since people type `python force_align.py`.

    To Python, the line that sh runs is a string.
    """
    call = [sys.executable, "-P", "-m", "fastalign1", command_name]
    return (
        f"#!/bin/sh\n{_MARK}\n"
        f"''''exec {shlex.join(call)} \"$@\" #'''\n"
        f"import os, sys\nos.execv({sys.executable!r}, {call!r} + sys.argv[1:])\n"
    )


@define(
    "~/.local/bin",
    argument("folder"),
    Option("--force", "Go on even if that replaces or may shadow an original."),
)
def command(values: Values) -> None:
    """Write scripts named fast_align, atools and force_align.py into FOLDER."""
    folder = values["folder"]
    if not values["force"]:
        _check_no_original_is_lost(folder)
    os.makedirs(folder, exist_ok=True)
    for name, command_name in _NAMES.items():
        path = os.path.join(folder, name)
        if os.path.islink(path):
            os.unlink(path)  # The program that it points to must stay.
        with open_output(path) as file:
            file.write(os.fsencode(_script(command_name)))
        os.chmod(path, 0o755)
