"""Real Dask worker processes, on loopback."""

import gc
import logging
import lzma
import os
import signal
import subprocess
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import distributed
import psutil
import pytest
from support import EXAMPLE, PROGRAM, ROOT, planted, process, put, table_of, write_pair

from fastalign1 import Corpus, open_corpus, save_corpus, train
from fastalign1._base.options import RunOptions
from fastalign1._models.ibm.inverted_index import IndexedCorpus
from fastalign1._pipeline import cluster as _cluster

PAIRS = planted(600, words=150)[0]
CORPUS = Corpus.from_pairs(PAIRS)


def plain_cluster(worker_count):
    """Start a cluster such as a user has, which its address is enough for."""
    return distributed.LocalCluster(
        n_workers=worker_count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with plain_cluster(2) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def own_client():
    """A cluster that a test may damage. Dask does not always replace a worker that was killed."""
    with (
        _cluster._local_cluster(RunOptions(threads=2)) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def after_iteration(caplog, number, action):
    """Call `action` once, when training reports this iteration."""
    calls = []

    def watch(record):
        if getattr(record, "progress", (0, 0))[1] == number and not calls:
            calls.append(action())
        return True

    caplog.set_level(logging.DEBUG, "fastalign1")
    caplog.handler.addFilter(watch)
    try:
        yield
    finally:
        caplog.handler.removeFilter(watch)
    assert calls


@contextmanager
def pausing(client):
    """Yield a function that has Dask pause some workers, as it does when their memory is full."""

    def set_fraction(addresses, fraction, status):
        def change(dask_worker):
            dask_worker.memory_manager.memory_pause_fraction = fraction

        client.run(change, workers=addresses)
        deadline = time.monotonic() + 60
        while any(workers_of(client)[address]["status"] != status for address in addresses):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        time.sleep(_cluster._LOOK_SECONDS)

    try:
        yield lambda addresses: set_fraction(addresses, 1e-9, "paused")
    finally:
        set_fraction(list(workers_of(client)), 0.8, "running")


def workers_of(client):
    return client.scheduler_info(n_workers=-1)["workers"]


def table(aligner):
    return {(given, emitted): p for given, emitted, p in aligner.table()}


def test_a_local_cluster_listens_on_loopback_only(client):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts = {c.laddr.ip for one in family for c in one.net_connections() if c.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}


@pytest.mark.parametrize("model", ["ibm1", "diagonal", "hmm"])
def test_workers_read_a_folder_and_give_the_result_of_memory(cli, client, model):
    os.mkdir("parts")
    for k in range(3):
        save_corpus(Corpus.from_pairs(PAIRS[200 * k : 200 * k + 200]), f"parts/{k}.parquet")
    command = "align", "parts", "--model", model
    there = *command, "--cluster", client.scheduler.address
    assert cli(*command, "--save", "here").out == cli(*there, "--save", "there").out
    tables = [cli("table", "--load", name, "--threshold", 1e-12).out for name in ("here", "there")]
    assert table_of(tables[0]) == pytest.approx(table_of(tables[1]), rel=1e-9)
    cli(*there, "--save", "again")
    assert cli("table", "--load", "again", "--threshold", 1e-12).out == tables[1]


@pytest.mark.parametrize("model", ["diagonal", "hmm"])
def test_killing_a_worker_changes_nothing(own_client, caplog, model):
    expected = list(train(PAIRS, model=model, cluster=own_client).table())

    def kill():
        busiest = max(own_client.has_what().items(), key=lambda item: len(item[1]))[0]
        os.kill(own_client.run(os.getpid, workers=[busiest])[busiest], signal.SIGKILL)

    with after_iteration(caplog, 3, kill):
        assert list(train(PAIRS, model=model, cluster=own_client).table()) == expected


def test_a_run_goes_on_without_a_paused_worker(client, caplog):
    options = {"model": "ibm1", "direction": "forward", "cluster": client}
    expected, one = table(train(PAIRS, **options)), list(workers_of(client))[:1]
    with pausing(client) as pause, after_iteration(caplog, 2, lambda: pause(one)):
        assert table(train(PAIRS, **options)) == expected


@pytest.mark.parametrize("model", ["ibm1", "hmm"])
def test_a_run_gives_up_if_all_workers_stay_paused(client, caplog, monkeypatch, model):
    monkeypatch.setattr(_cluster, "_STALL_SECONDS", 2)
    with (
        pausing(client) as pause,
        after_iteration(caplog, 1, lambda: pause(list(workers_of(client)))),
        pytest.raises(ConnectionError, match="paused 2 of its 2 workers"),
    ):
        train(PAIRS, model=model, cluster=client)


def test_a_worker_that_joins_late_gets_tasks(caplog):
    def tasks_run(dask_worker):
        return dask_worker.state.executed_count

    with (
        _cluster._local_cluster(RunOptions(threads=1)) as cluster,
        distributed.Client(cluster, set_as_default=False) as own_client,
    ):

        def add_worker():
            cluster.scale(2)
            own_client.wait_for_workers(2, timeout=120)
            time.sleep(_cluster._LOOK_SECONDS)

        options = {"model": "diagonal", "direction": "forward", "cluster": own_client}
        expected, (first,) = table(train(PAIRS, **options)), workers_of(own_client)
        with after_iteration(caplog, 1, add_worker):
            assert table(train(PAIRS, **options)) == expected
        (late_count,) = (n for worker, n in own_client.run(tasks_run).items() if worker != first)
        # It has two of the four slices, for four iterations.
        assert late_count >= 8


@pytest.fixture
def small_blocks(monkeypatch):
    """Cut even a test corpus into many shards, and those into several blocks."""
    monkeypatch.setattr(_cluster, "_MOST_SHARD_BYTES", 5000)
    monkeypatch.setattr(_cluster, "_MOST_BLOCK_SHARDS", 3)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "ibm1", "sets": True, "tolerance": 1e-9},
        {"model": "ibm2", "random_start": True},
        {"model": "diagonal"},
    ],
    ids=lambda options: options["model"],
)
def test_several_blocks_give_the_table_of_one_process(client, small_blocks, options):
    options = options | {"direction": "forward", "iterations": 2}
    here, there = (table(train(CORPUS, cluster=own, **options)) for own in (None, client))
    assert there == pytest.approx(here, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("model", ["ibm1", "diagonal"])
def test_each_worker_holds_only_a_share_of_the_corpus(client, small_blocks, monkeypatch, model):
    fold, holders = IndexedCorpus.fold, []

    def watched_fold(corpus, *arguments, **keywords):
        results = fold(corpus, *arguments, **keywords)
        postings = [handle for block in corpus._postings for handle in block]
        holders[:] = [client.who_has(handles) for handles in (corpus._sentences, postings)]
        return results

    monkeypatch.setattr(IndexedCorpus, "fold", watched_fold)
    train(CORPUS, model=model, direction="forward", iterations=2, cluster=client)
    for workers_by_part in holders:
        for worker in workers_of(client):
            held = sum(worker in workers for workers in workers_by_part.values())
            assert 0 < held < len(workers_by_part)


def test_a_worker_lets_go_of_a_shard_while_it_keeps_what_was_made_from_it(client):
    def corpus_count():
        gc.collect()
        return sum(isinstance(each, Corpus) for each in gc.get_objects())

    runner = _cluster.ClusterRunner(client, None)
    length = runner.run(len, *runner.hold([CORPUS]))
    assert runner.value(length) == len(CORPUS)
    deadline = time.monotonic() + 30
    while any(client.run(corpus_count).values()):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_pruning_on_workers_is_reported(client, monkeypatch, warned):
    monkeypatch.setattr(_cluster, "shares_of", lambda _: (1.2e5, 1e6))
    options = {"model": "ibm1", "direction": "forward", "iterations": 2}
    pruned = table(train(PAIRS, cluster=client, **options))
    assert "the table is pruned" in warned.text
    assert len(pruned) < len(table(train(PAIRS, **options)))


def test_a_checkpoint_with_one_slice_for_each_worker_goes_on(cli, client):
    stored = ROOT / "tests/stored/diagonal-1.two-workers.checkpoint.xz"
    put("state", lzma.decompress(stored.read_bytes()))
    command = "align", *EXAMPLE, "--model", "diagonal"
    resumed = cli(*command, "--checkpoint", "state", "--cluster", client.scheduler.address)
    assert resumed.out == cli(*command).out and "going on after 3 iterations" in resumed.err


def test_local_workers_from_the_command_line(cli):
    files = write_pair(".", PAIRS)
    done = process("align", *files, "--cluster", "local", "--threads", 2, "-q")
    assert (done.stdout.decode(), done.stderr) == (cli("align", *files).out, b"")


def test_a_malformed_address_is_one_line(refused):
    assert "no Dask cluster" in refused(
        "align", *write_pair(".", PAIRS), "--cluster", "nonsense://x"
    )


def test_an_input_error_on_a_worker_is_one_line(refused, client):
    save_corpus(Corpus.from_pairs([("a", "b"), ("", "c")]), "c.parquet")
    assert "c.parquet, line 2" in refused(
        "align", "c.parquet", "--strict", "--cluster", client.scheduler.address
    )


def test_python_aligns_on_a_cluster_as_it_does_here(client, tmp_path):
    files, aligner = open_corpus(*write_pair(tmp_path, PAIRS)), train(PAIRS)
    assert aligner.align(files, cluster=client) == aligner.align(PAIRS)
    assert list(aligner.iter_align(files, cluster=client)) == list(aligner.iter_align(PAIRS))
    assert aligner.score(PAIRS, cluster=client).tolist() == aligner.score(PAIRS).tolist()


def test_only_this_run_can_use_a_local_cluster(own_client, refused):
    client, address = own_client, own_client.scheduler.address
    assert "no Dask cluster" in refused("align", *EXAMPLE, "--cluster", address)
    with pytest.raises((OSError, TypeError, distributed.comm.core.CommClosedError)):
        distributed.Client(address.replace("tls:", "tcp:"), timeout=1, set_as_default=False)
    port = client.cluster.scheduler.http_server.port
    with closing(HTTPConnection("127.0.0.1", port)) as pages:
        pages.request("GET", "/json/identity.json")
        assert pages.getresponse().status == 404
    assert all(own.startswith("tls:") for own in [address, *workers_of(client)])


def test_an_adaptive_cluster_is_waited_for(warned):
    with plain_cluster(0) as cluster, distributed.Client(cluster, set_as_default=False) as own:
        cluster.adapt(minimum=0, maximum=1)
        assert table(train(CORPUS, cluster=own)) == table(train(CORPUS))
    assert "has no workers yet" in warned.text


def test_ctrl_c_while_a_local_cluster_starts_is_quiet():
    command = *PROGRAM, "align", *EXAMPLE, "--cluster", "local", "--threads", "2"
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, start_new_session=True, **pipes) as running:
        while len(psutil.Process(running.pid).children()) < 2:
            time.sleep(0.01)
        time.sleep(0.3)
        os.killpg(running.pid, signal.SIGINT)
        assert running.communicate(timeout=60) == (b"", b"") and running.returncode == 130
