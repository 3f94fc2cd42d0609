"""Every option of every command changes what it does, or else says that it does not.

An error is no effect. An option may be refused only where `REFUSALS` expects it, and it must work
in some other setting.
"""

import os
import re
import shutil
from contextlib import nullcontext
from importlib.util import find_spec
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import click
import pytest
from support import EXAMPLE, planted, put

from fastalign1 import read_links
from fastalign1._base import threads
from fastalign1._base.log import log
from fastalign1._base.runner import Runner
from fastalign1._base.spill import Spill
from fastalign1._cli import console
from fastalign1._cli.main import COMMANDS, main
from fastalign1._models import fitting
from fastalign1._pipeline import cluster, linking
from fastalign1._pipeline.shards import local_runner
from fastalign1._tools.glossary import units

ALIGNING = ["c", "c --model ibm1", "c --load m", "c --links links"]
SETTINGS = {
    "align": [
        *ALIGNING[:3],
        "c --model diagonal --format probabilities",
        "c --start m",
        "c --load m --fit gold",
    ],
    "sentences": [f"story.en.txt story.fr.txt --format {name}" for name in ("jsonl", "tmx")],
    "table": ["c", "c --model hmm", "c --model ibm2", "--load m"],
    "train": ["c -o out", "c -o out --model diagonal"],
    "score": ALIGNING[:3],
    "encode": ["c -o out.arrow"],
    "evaluate": ["links gold --first", "links naacl --gold-base 0"],
    "symmetrize": ["links gold"],
    "convert": ["c --links links --format words"],
    "subwords": [
        "pieces.source pieces.target --links links",
        "pieces.source pieces.target --links links --text c.source c.target",
    ],
    "project": [f"{setting} --spans spans" for setting in ALIGNING],
    "view": [*ALIGNING, "c --load m --gold gold"],
    "lookup": ["m house", "m house maison --corpus c"],
    "dictionary": ALIGNING,
    "phrases": ALIGNING,
    "translate": ["m c.source", "m c --rank"],
    "fast_align": ["-i c", "-i c -d -o -v -s -p table", "-i c -d -f known.table"],
    "atools": ["-i links", "-i links -j gold -c union"],
    "force_align": ["known.table log known.table log"],
    "old-names": ["bin"],
}
"""For each command, the command lines to which each of its options is added in turn."""
VALUES = """
    output=out load=m links=other.links save=saved table=written pieces=pieces.source,pieces.target
    marian=lex moses=lex link_threshold=0.999 encoding=latin-1 columns=2,1 id=1 max_length=4 iterations=2
    stem=english,french prefix=2 min_count=9 dictionary=entries start=m sample=40 seed=5 threads=3
    tolerance=0.3 tension=20 null_probability=0.7 alpha=30 dictionary_weight=50 memory=1G
    temp_dir=bin checkpoint=state cluster=local top=1 threshold=0.9 prune=0.3 min_score=0.5
    target_output=kept gold_base=1 gold_first_id=0 text=c.source,c.target tags=spans spans=other.spans
    fit=gold gold=other.links lines=2-3 random=2 worst=2 word=house corpus=c.source examples=1 min_links=9
    max_words=3 languages=en,fr max_phrase=1 beam=1 window=1 input=other input_1=other.links input_2=other.links pass_count=2
    bayes_alpha=30 conditional_probabilities=written beam_threshold=-0.1 force_align=other.table
    mean_srclen_multiplier=3 thread_buffer_size=5 symmetrize=intersect input_format=jsonl split=ascii
    model=ibm2 direction=reverse to=words style=wordpiece smoothing=add-one command=invert
    tag_names=O,B-X report=written conll=spans char_spans=spans encoder=missing/folder/ encoder_layer=3 device=cpu"""
VALUES = dict(entry.split("=") for entry in VALUES.split())
OWN_VALUES = {
    "align": {"format": "words"},
    "convert": {"format": "a3"},
    "view": {"format": "html"},
    "sentences": {"format": "csv"},
    "score": {"columns": "1,1"},
    "dictionary": {"format": "csv", "symmetrize": "union"},
}


REFUSALS = "|".join(
    [
        # The option does not go with the others.
        "is for training|needs the model|goes with|not both|give one of|so give -o",
        # The option says something untrue of the files, or reads text that they do not fit.
        "out of range|counts from 0|covers|has links for|has a span past|fitting takes from|to fit it",
        "is not a JSON object|has no ' [|]+ '|has no candidates|cannot be told|is not a folder",
        r"\(--strict\)|than an id and a text|has no column|cannot tell the source and target",
    ]
)
if not find_spec("transformers"):
    REFUSALS += "|needs the 'encoder' extra"
COMPANIONS = {
    "seed": "--sample 40",
    "dictionary_weight": "--model hmm --dictionary entries",
    "drop_rare": "--model ibm1 --min-count 9",
    "sets": "--model ibm1",
    "tension": "--model diagonal",
    "null_probability": "--model diagonal",
    "top": "--table written",
    "threshold": "--table written",
    "prune": "--save saved",
    "language_model": "--save saved",
    "target_output": "--min-score 0.5 -o out",
    "languages": "--format tbx",
    "edit": "-o page.html",
    "whitespace_positions": "--tokenize",
}
"""What to add to a command's first setting, for an option that works in none without it."""
NEED_OTHER_FILES = {"input_format", "id", "encoder", "encoder_layer", "device", "gold_first_id"}
"""Options that only fail or idle on these files. The tests of their features have the right ones."""
NEVER_WORK = {
    "align": "gold_base gold_swapped",
    "train": "gold_base gold_swapped load",
    "view": "gold_swapped",
    "convert": "split strip_punctuation header columns whitespace_positions",
    "subwords": "strip_punctuation header columns",
    "project": "tags tag_names conll char_spans markup header",
    "symmetrize": "threads",
    "translate": "threads",
    "fast_align": "thread_buffer_size",
}
"""The same for single commands, and the options that they take only to say that they are idle."""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder of files with all that options can act on: case, punctuation, odd and long pairs."""
    folder, before = tmp_path_factory.mktemp("inputs"), Path.cwd()
    os.chdir(folder)
    source, target = (path.read_text("utf-8").splitlines() for path in EXAMPLE)
    noise = [(f"{e} ok", f"ok {f}") for e, f in zip(source, target[7:] + target[:7], strict=True)]
    odd = [("The\xa0house, houses house 7 7", "La\xa0maison, maisons é 7"), ("", "seul")]
    pairs = [
        *odd,
        *zip(source, target, strict=True),
        *noise,
        *odd[:1] * 2,
        *[("house cat", "maison house")] * 2,
        *planted(20, 15)[0],
        ("the house " * 55, "la maison " * 55),
    ]
    put("c", "".join(f"{e}\t{f}\n" for e, f in pairs)), put("other", "a\tb\n")
    for side, name in enumerate(("source", "target")):
        put(f"c.{name}", "".join(pair[side] + "\n" for pair in pairs))
        put(
            f"pieces.{name}",
            "".join(
                " ".join(f"▁{word[0]}{gap}{word[1:]}" for word in pair[side].split()) + "\n"
                for pair, gap in zip(pairs, chain("\xa0", repeat(" ")), strict=False)
            ),
        )
    for arguments in (
        "align c -o links --save m --language-model",
        "align c --model ibm1 --symmetrize reverse -o other.links",
        "fast_align -i c -d -p known.table",
    ):
        assert main(arguments.split()) == 0
    put("gold", re.sub(r"\b0-\d+ ?|\d+-0 ?", "", Path("other.links").read_text()))
    naacl = [
        f"{number} {i} {j} S\n"
        for number, links in enumerate(read_links("other.links"), 1)
        for i, j in links
        if number >= 5
    ]
    put("naacl", "".join(naacl))
    put("entries", "house\tchien\nblue\trouge\nthe\t.\n" * 200)
    for name, spans in (
        ("spans", '[[0, 1, "A"], [1, 2, "B"], [2, 3, "C"]]'),
        ("other.spans", "[]"),
    ):
        put(name, "".join((spans if len(pair[0].split()) > 2 else "[]") + "\n" for pair in pairs))
    for story in EXAMPLE[0].parent.glob("story.*"):
        shutil.copy(story, ".")
    put("log", "final tension: 4\n"), put("other.table", "a\tb\t-1\n")
    Path("bin").mkdir(), put("bin/atools", "the original")
    os.chdir(before)
    return folder


class Seen(NamedTuple):
    code: int
    output: bytes
    messages: str
    files: dict
    means: set


@pytest.fixture
def observe(inputs, tmp_path, monkeypatch, capfdbinary):
    """Run a command line, and return all that it did: output, files, and the means that it used."""
    means = []

    def spy(owner, name, note):
        original = getattr(owner, name)

        def noted(*values, **keywords):
            means.append(note(*values, **keywords))
            return original(*values, **keywords)

        monkeypatch.setattr(owner, name, noted)

    def stand_in_cluster(run):
        means.append("cluster")
        return nullcontext(local_runner(run))

    spy(threads, "ThreadPoolExecutor", lambda count: ("threads", count))
    spy(linking, "in_order", lambda function, spans, count: ("decoding", count))
    spy(Runner, "__init__", lambda runner, *settings: settings)
    spy(Spill, "__init__", lambda spill, folder, at_once=False: ("spill", folder))
    spy(units, "require_room", lambda run, *needs: ("room", run.memory))
    spy(console, "close", lambda: ("level", log.level))
    monkeypatch.setattr(cluster, "connect", stand_in_cluster)
    monkeypatch.setattr(
        fitting, "_MOST_SCHEDULES", 0.05
    )  # A short fit shows as well as a long one.

    def run(arguments):
        monkeypatch.chdir(tmp_path)
        shutil.rmtree("run", ignore_errors=True)
        monkeypatch.chdir(shutil.copytree(inputs, "run"))
        means.clear()
        capfdbinary.readouterr()
        stdin = os.dup(0)
        with open("c") as file:
            os.dup2(file.fileno(), 0)
            code = main(arguments)
        os.dup2(stdin, 0), os.close(stdin)
        out, err = capfdbinary.readouterr()
        files = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
        messages = re.sub(r"done in .*|.*compiling.*\n", "", err.decode())
        return Seen(code, out, messages, files, set(means))

    return run


def spellings(command, option):
    """Yield the ways to give an option a value other than the one that it has anyway."""
    if option.is_flag:
        yield from ([flag] for flag in (option.opts[-1], *option.secondary_opts))
    else:
        value = (VALUES | OWN_VALUES.get(command, {}))[option.name]
        yield [option.opts[-1], *(value.split(",") if option.nargs == 2 else [value])]


def test_every_command_is_walked():
    # The options of `compile` show only in a cold cache, and `test_checked_build.py` has them.
    assert {*SETTINGS, "compile"} == set(COMMANDS)


def outcome(observe, arguments, usual, command, option):
    """Say what comes of adding an option: it 'works', is 'idle', 'silent', or refused with a cause."""
    outcomes = []
    for added in spellings(command, option):
        seen = observe([*arguments, *added])
        errors = seen.messages.splitlines()
        notices = [line for line in errors if re.search("has no effect|have no effect", line)]
        others = "".join(
            line + "\n" for line in errors if line not in notices or line in usual.messages
        )
        if seen.code and not usual.code:
            outcomes.append(errors[-1])
        elif seen._replace(messages=others) != usual:
            outcomes.append("works")
        else:
            outcomes.append("silent" if seen == usual else "idle")
    # Of a flag and its opposite, one is the default. The other must then show.
    return "works" if "works" in outcomes else max(outcomes, key=lambda one: one != "silent")


@pytest.mark.parametrize("command", SETTINGS)
def test_each_option_works_somewhere_and_is_never_silent(observe, command):
    options = [option for option in COMMANDS[command].params if isinstance(option, click.Option)]
    working, faults = set(), []
    for setting in SETTINGS[command]:
        arguments = [command, *setting.split()]
        usual = observe(arguments)
        assert usual.code == (command == "old-names"), usual.messages
        assert observe(arguments) == usual, "without an option, nothing may change"
        for option in options:
            is_in_setting = set(option.opts) & set(arguments)
            result = (
                "works" if is_in_setting else outcome(observe, arguments, usual, command, option)
            )
            if result == "works":
                working.add(option.name)
            elif result != "idle" and not re.search(REFUSALS, result):
                faults.append((setting, option.opts[-1], result))
    assert faults == []
    # To refuse is the whole work of `--strict`.
    never = {"strict", *NEED_OTHER_FILES, *NEVER_WORK.get(command, "").split()}
    for option in options:
        if option.name not in working | never:
            arguments = [command, *f"{SETTINGS[command][0]} {COMPANIONS[option.name]}".split()]
            assert outcome(observe, arguments, observe(arguments), command, option) == "works", (
                option
            )


def test_an_option_that_does_nothing_or_only_fails_is_caught(observe, monkeypatch):
    useless, failing = (
        click.Option(["--useless"], is_flag=True),
        click.Option(["--failing"], is_flag=True),
    )
    useless.expose_value = False
    monkeypatch.setattr(COMMANDS["encode"], "params", [*COMMANDS["encode"].params, useless])
    arguments = ["encode", "c", "-o", "out.arrow"]
    usual = observe(arguments)
    assert outcome(observe, arguments, usual, "encode", useless) == "silent"
    refusal = outcome(observe, arguments, usual, "encode", failing)
    assert "No such option" in refusal and not re.search(REFUSALS, refusal)


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("align c --tension 9", "--tension has no effect on the model hmm"),
        (
            "align c --model ibm1 --null-probability 0.5",
            "--null-probability has no effect on the model ibm1",
        ),
        ("align c --start m --keep-case", "--keep-case has no effect with --start"),
        ("align c --start nowhere --start m", "--start is given more than once"),
        ("phrases c --links links --symmetrize union", "--symmetrize has no effect with --links"),
        ("align c --load m --checkpoint state", "--checkpoint has no effect with --load"),
    ],
)
def test_an_idle_flag_is_named_and_stays_accepted(observe, line, warning):
    code, _, err, _, _ = observe([*line.split(), "-q"])
    assert code == 0 and warning in err
