"""The docs' tables, worked out from stored results. Each function yields a header and rows."""

import re
from collections.abc import Callable, Iterator
from statistics import mean
from typing import Any

Results = dict[str, Any]
Rows = Iterator[list[Any]]


def sizes(results: Results, part: str = "model1") -> list[str]:
    """Return the labels of the sizes that a part ran at, smallest first."""
    found = {key.split("/")[1] for key in results if re.match(rf"{part}/\d", key)}
    return sorted(found, key=lambda size: float(size.replace("K", "e3").replace("M", "e6")))


def _time(run: dict[str, Any], share: float = 1) -> str:
    seconds = run["wall"] * share
    text = f"{seconds:,.{2 if seconds < 3 else 1 if seconds < 100 else 0}f} s"
    if run.get("status", "done") == "done":
        return text
    far = re.match(r"([\d.]+) iterations", "".join(run["log"][-1:]))
    return f"{run['status']} after {text}, " + (
        f"at iteration {far[1]}" if far else "before the first iteration"
    )


def _memory(run: dict[str, Any]) -> str:
    return ("over " if run["status"] == "memory cap" else "") + f"{run['peak_mb']:,} MB"


def _speed_up(ours: dict[str, Any], theirs: dict[str, Any], share: float = 1) -> str:
    both_finished = ours["status"] == theirs["status"] == "done"
    return f"**{theirs['wall'] * share / ours['wall']:.1f}x**" if both_finished else ""


def _pairs(run: dict[str, Any]) -> int:
    found = re.findall(r"([\d,]+) word pairs", "\n".join(run["log"]))
    return int(found[0].replace(",", "")) if found else 0


def speed(results: Results) -> Rows:
    """Model 1 beside the peers that are Python packages."""
    columns = "our time", "our memory", "peer's time", "peer's memory", "speed-up", "commit"
    yield ["job", "peer", *columns]
    peers = {"fast_align": "the packaged fork of fast_align", "nltk": "NLTK"}
    for key, peer in peers.items():
        for size in sizes(results):
            ours, theirs = (results.get(f"model1/{size}/{name}") for name in ("ours", key))
            if not (ours and theirs):
                continue
            share, figures = 1.0, [_time(theirs), _memory(theirs)]
            if key == "fast_align":  # The fork always trains both directions, and we train one.
                share, figures = 0.5, [f"{_time(theirs, 0.5)}, halved", "not comparable"]
            row = [f"Model 1, {size}", peer, _time(ours), _memory(ours), *figures]
            yield [*row, _speed_up(ours, theirs, share), ours["commit"]]


def growth(results: Results) -> Rows:
    """Time for each cell as the corpus grows."""
    yield ["job", "pairs", "time", "CPU time", "peak memory", "ns a cell"]
    jobs = {
        "`word-align.sh`, 10 iterations": "model1/{}/ours-10",
        "`align --model diagonal`": "align/{}/diagonal",
        "`align`": "align/{}/hmm",
    }
    for job, key in jobs.items():
        for size in sizes(results)[1:]:
            run, cells = results[key.format(size)], results[f"model1/{size}/cells"]["cells"]
            yield [
                job,
                size,
                _time(run),
                f"{run['cpu']:.1f} s",
                _memory(run),
                f"{run['wall'] / cells * 1e9:.1f}",
            ]


def start(results: Results) -> Rows:
    """What starting costs."""
    yield ["run", "time"]
    names = {
        "warm": "`word-align.sh` on three sentences",
        "cold-table": "the same on its first run, which compiles",
    }
    yield from ([name, _time(results[f"start/{key}"])] for key, name in names.items())
    for model in ("diagonal", "hmm"):
        run = results[f"align/{sizes(results)[-1]}/{model}-first-line"]
        yield [
            f"`align --load` until its first answer: {model}, {run['model_mb']:,.0f} MB",
            _time(run),
        ]


def stages(results: Results) -> Rows:
    """The seconds that each stage takes."""
    yield ["job", "stage", *sizes(results)]
    for job, name in (("table", "`word-align.sh`"), ("align", "`align`")):
        runs = [results[f"stages/{job}/{size}"]["stages"] for size in sizes(results)]
        for stage in runs[0]:
            if "one thread" not in stage:
                yield [name, stage, *(f"{run[stage]:.3f} s" for run in runs)]


def threads(results: Results) -> Rows:
    """A pass of Model 1 on one thread and on all."""
    yield ["pairs", "one thread", "every core", "speed-up"]
    for size in sizes(results)[1:]:
        run = results[f"stages/table/{size}"]["stages"]
        one, every = run["one EM pass, one thread"], run["one EM pass"]
        yield [size, f"{one:.3g} s", f"{every:.3g} s", f"{one / every:.2f}x"]


def strings(results: Results) -> Rows:
    """The string baseline against word-align.sh."""
    yield [
        "pairs",
        "word pairs",
        "our time",
        "our memory",
        "strings' time",
        "strings' memory",
        "speed-up",
    ]
    for size in sizes(results, "strings"):
        ours, theirs = (results[f"strings/{size}/{name}"] for name in ("ours", "baseline"))
        figures = _time(ours), _memory(ours), _time(theirs), _memory(theirs)
        yield [size, f"{_pairs(ours):,}", *figures, _speed_up(ours, theirs)]


def pair_bytes(results: Results) -> Rows:
    """What each further word pair costs, from the two smaller runs."""
    yield ["version", "measured bytes for each further word pair"]
    for name, key in (("strings", "baseline"), ("fastalign1", "ours")):
        small, large = (results[f"strings/{size}/{key}"] for size in sizes(results, "strings")[:2])
        yield [
            name,
            f"{(large['peak_mb'] - small['peak_mb']) * 1e6 / (_pairs(large) - _pairs(small)):.0f}",
        ]


def rare(results: Results) -> Rows:
    """Minimum counts."""
    yield ["minimum count", "rare words", "word pairs", "memory", "time", "AER %"]
    for count, how in sorted(
        (int(m[1]), m[2]) for key in results if (m := re.match(r"rare/(\d+)-(\w+)/run", key))
    ):
        run, quality = (
            results[f"rare/{count}-{how}/run"],
            results.get(f"rare/{count}-{how}/quality"),
        )
        aer = f"{100 * quality['aer']:.1f}" if quality else ""
        yield [
            count,
            how.replace("unk", "`<UNK>`"),
            f"{_pairs(run):,}",
            _memory(run),
            _time(run),
            aer,
        ]


_XLWA = {f"XL-WA {code}": [f"xlwa-{code}"] for code in ("es", "it", "hu", "ru", "nl")}
_GOLD_SETS = _XLWA | {
    "XL-WA, mean of five languages": [key for (key,) in _XLWA.values()],
    **{f"Hansards {size}": [f"hansards-{size}"] for size in ("10K", "100K", "all")},
    "Czech": ["czenali-cs"],
    "Japanese": ["kftt-ja"],
    "Finnish-Greek": ["helfi-fi-grc"],
    "Alibi French": ["alibi-fr"],
    "Danish": ["cdt-da"],
}
"""The rows of the tables of accuracy, each with the sets whose mean it shows."""
_ERROR_RATE = "AER %, lower is better"


def _error_rate(results: Results, row: str, system: str) -> str:
    runs = [results[f"accuracy/{key}/errors"].get(system) for key in _GOLD_SETS[row]]
    if not all(runs):
        return "not run"
    is_drop_in = any(run.get("program") == "drop-in" for run in runs)
    return f"{100 * mean(run['aer'] for run in runs):.1f}" + " (our drop-in)" * is_drop_in


def accuracy(results: Results) -> Rows:
    """AER on the test sets."""
    systems = {
        "hmm": "`align`",
        "eflomal": "eflomal",
        "fast_align": "the original fast_align",
        "fast_align gdfa": "the same with grow-diag-final-and",
        "diagonal": "`align --model diagonal`",
    }
    yield [_ERROR_RATE, *systems.values()]
    for row in _GOLD_SETS:
        yield [row, *(_error_rate(results, row, system) for system in systems)]


def headline_accuracy(results: Results) -> Rows:
    """The few rows and columns of AER that the README repeats."""
    yield [_ERROR_RATE, "`align`", "with `--encoder minilm`", "eflomal", "the original fast_align"]
    for row, keys in _GOLD_SETS.items():
        if re.search("mean|100K|Czech|Japanese|Danish", row):
            names = (key.replace("hansards-100K", "hansards-fr") for key in keys)
            with_encoder = mean(results[f"encoder/minilm/{name}"]["aer"] for name in names)
            ours, *peers = (
                _error_rate(results, row, system) for system in ("hmm", "eflomal", "fast_align")
            )
            yield [row, ours, f"{with_encoder:.1f}", *peers]


def scale(results: Results) -> Rows:
    """Caps and clusters."""
    yield ["run", "word pairs", "time", "peak memory", "commit"]
    size = sizes(results)[-1]
    names = {
        "once": f"Model 1, {size} from Parquet",
        "tenfold": "Model 1, ten times that, under a 4 GB cap",
        "threads": f"Model 1, {size}, 10 iterations, two threads",
        "workers": "the same on two one-thread workers",
        "hmm-capped": f"`align`, {size}, under a 1.5 GB cap",
        "hmm-workers": f"`align`, {size}, on two one-thread workers",
    }
    runs = [(name, results[f"scale/{key}"]) for key, name in names.items()]
    if "scale/pruned" in results:
        free, pruned = (
            results["accuracy/hansards-all/errors"]["hmm"],
            results["scale/pruned-errors"],
        )
        runs.append(
            (
                f"`align`, Hansards: AER {100 * free['aer']:.2f}%",
                results["accuracy/hansards-all/hmm"],
            )
        )
        cap = results["scale/pruned"]["cap_mb"]
        runs.append(
            (
                f"the same under a {cap:.0f} MB cap: AER {100 * pruned['aer']:.2f}%",
                results["scale/pruned"],
            )
        )
    for name, run in runs:
        cut = " (pruned)" * ("pruned" in "".join(run["log"]))
        yield [name, f"{_pairs(run):,}{cut}", _time(run), _memory(run), run["commit"]]


def uses(results: Results) -> Rows:
    """The web page."""
    yield ["job", "time"]
    yield ["opening a page of 1,000 pairs in Chromium", _time(results["uses/page"])]


TABLES: dict[str, Callable[[Results], Rows]] = {
    table.__name__: table
    for table in (
        speed,
        growth,
        start,
        stages,
        threads,
        strings,
        pair_bytes,
        rare,
        accuracy,
        headline_accuracy,
        scale,
        uses,
    )
}
