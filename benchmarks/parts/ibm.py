"""Model 1 and the diagonal model beside the release: speed, the serial share, and memory."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import partial

from ..bench import HERE, Bench, word_align
from ..corpora import first, label
from ..side_by_side import Result, cells, commit, long_pairs, programs, speed_up, time_and_memory

Rows = Iterator[list[str]]

_TABLE = ("table", "--threshold", "0.01")
_DIAGONAL = ("align", "--model", "diagonal")
_SERIAL_SHARE = (sys.executable, "-m", "benchmarks.serial_share")
_SERIAL_THREADS = 8
_MANY_THREADS = 64
_WORKERS = 4


def _job(arguments: Sequence[str]) -> str:
    return f"`{' '.join(arguments)}`"


def _compile(bench: Bench, program: Sequence[str], arguments: Sequence[str]) -> None:
    """Run a job on a small corpus, so that the measured run finds its kernels compiled."""
    bench.run("ibm/warm", *program, *arguments, *first(bench, bench.sizes[0]), "-q")


def _printed_json(bench: Bench, *command: object) -> Result:
    """Run a command, and return the JSON that it prints."""
    return dict(json.loads(bench.run("ibm/json", *command).read_text()))


def _speed(bench: Bench, size: int) -> None:
    keys = {}
    for name, arguments in (("script", _TABLE), ("table", _TABLE), ("diagonal", _DIAGONAL)):
        job = "`word-align.sh`" if name == "script" else _job(arguments)
        keys[job] = f"ibm/speed/{label(size)}/{name}"
        for key, program in programs(bench, keys[job]):
            files = first(bench, size)
            command: Sequence[object] = (*program, *arguments, *files)
            if name == "script":
                checkout = bench.release if key.endswith("release") else None
                command = word_align(files, 5, 0.01, checkout=checkout)
            _compile(bench, program, arguments)
            bench.time(key, *command, repeats=1 if name == "diagonal" else min(bench.repeats, 3))

    def rows() -> Rows:
        for job, key in keys.items():
            figures = cells(bench, key, time_and_memory)
            yield [job, label(size), *figures, speed_up(bench, key), commit(bench, key)]

    bench.table("ibm/speed", "job, pairs, now, the release, speed-up, commit", rows)


def _serial_share(bench: Bench, size: int) -> None:
    keys = {job: f"ibm/serial/{label(size)}/{job[0]}" for job in (_TABLE, ("align",))}
    for arguments, job_key in keys.items():
        for key, program in programs(bench, job_key):
            _compile(bench, program, arguments)
            command = *program, *arguments, *first(bench, size), "-q", "--threads", _SERIAL_THREADS
            bench.record(key, partial(_printed_json, bench, *_SERIAL_SHARE, *command))

    def describe(run: Result) -> str:
        return f"{run['serial_share']:.1%} of {run['cpu']:.1f} s"

    def rows() -> Rows:
        for arguments, key in keys.items():
            yield [_job(arguments), label(size), *cells(bench, key, describe)]

    bench.table("ibm/serial", "job, pairs, now, the release", rows)


def _many_threads(bench: Bench, size: int) -> None:
    corpora = {"80 pairs of 900 tokens each": partial(long_pairs, bench)}
    corpora[label(size)] = partial(first, bench, size)
    keys = {
        (arguments, name): f"ibm/threads/{name.split()[0]}/{arguments[0]}"
        for arguments in (_TABLE, _DIAGONAL)
        for name in corpora
    }
    flags = "--memory", "500M", "--threads", _MANY_THREADS, "--temp-dir", bench.work
    for (arguments, name), job_key in keys.items():
        for key, program in programs(bench, job_key):
            # Pruning has kernels of its own, so the run that compiles is the same as the measured.
            command = *program, *arguments, *corpora[name](), *flags
            subprocess.run([str(word) for word in command], capture_output=True, check=False)
            bench.time(key, *command)

    def rows() -> Rows:
        for (arguments, name), key in keys.items():
            yield [_job(arguments), name, *cells(bench, key, time_and_memory)]

    bench.table("ibm/threads", "job, pairs, now, the release", rows)


def _workers(bench: Bench, size: int) -> None:
    def peaks(program: Sequence[str], arguments: Sequence[str]) -> Result:
        command = *program, *arguments, *first(bench, size), "-q", "-o", bench.output("ibm/out")
        # The workers must import the same code as the command that uses them.
        environment = program[: program.index(sys.executable)]
        script = sys.executable, "-P", HERE / "worker_peaks.py", _WORKERS
        # Joining shards has kernels of its own, and compiling them would raise the peaks.
        warm_up = *program, *arguments, *first(bench, bench.sizes[1]), "--iterations=1", "-q"
        bench.run("ibm/warm", *warm_up, "--cluster=local", "--threads=2", "--memory=1G")
        return _printed_json(bench, *environment, *script, *command)

    jobs = {"table": _TABLE, "diagonal": _DIAGONAL}
    for name, arguments in jobs.items():
        for key, program in programs(bench, f"ibm/workers/{label(size)}/{name}"):
            bench.record(key, partial(peaks, program, arguments))

    def rows() -> Rows:
        for name, arguments in jobs.items():
            alone = cells(bench, f"ibm/speed/{label(size)}/{name}", "{0[peak_mb]:,} MB".format)
            largest = cells(
                bench,
                f"ibm/workers/{label(size)}/{name}",
                lambda run: f"{max(run['worker_mb']):,} MB",
            )
            yield [_job(arguments), label(size), alone[0], largest[0], alone[1], largest[1]]

    columns = "job, pairs, one process, largest worker, the release: one process, largest worker"
    bench.table("ibm/workers", columns, rows)


def run(bench: Bench) -> None:
    """Measure this part."""
    _speed(bench, bench.sizes[-1])
    _serial_share(bench, bench.sizes[-1])
    _many_threads(bench, bench.sizes[1])
    _workers(bench, bench.sizes[-1])
