"""Real Dask worker processes, on loopback."""

import logging
import os
import signal

import distributed
import pytest
from support import planted, process, table_of, write_pair

from fastalign1 import Corpus, open_corpus, save_corpus, train
from fastalign1._base.options import RunOptions
from fastalign1._pipeline import cluster as _cluster

PAIRS = planted(600, words=150)[0]


@pytest.fixture(scope="module")
def client():
    with (
        _cluster._local_cluster(RunOptions(threads=2)) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_local_cluster_listens_on_loopback_only(client):
    psutil = pytest.importorskip("psutil")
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
def test_killing_a_worker_changes_nothing(client, caplog, model):
    client.wait_for_workers(2)
    expected, killed = list(train(PAIRS, model=model, cluster=client).table()), []

    def kill(record):
        if getattr(record, "progress", (0, 0))[1] == 3 and not killed:
            busiest = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            killed.append(client.run(os.getpid, workers=[busiest])[busiest])
            os.kill(killed[0], signal.SIGKILL)
        return True

    caplog.set_level(logging.DEBUG, "fastalign1")
    caplog.handler.addFilter(kill)
    try:
        assert list(train(PAIRS, model=model, cluster=client).table()) == expected and killed
    finally:
        caplog.handler.removeFilter(kill)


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
    client.wait_for_workers(2)
    files, aligner = open_corpus(*write_pair(tmp_path, PAIRS)), train(PAIRS)
    assert aligner.align(files, cluster=client) == aligner.align(PAIRS)
    assert list(aligner.iter_align(files, cluster=client)) == list(aligner.iter_align(PAIRS))
    assert aligner.score(PAIRS, cluster=client).tolist() == aligner.score(PAIRS).tolist()
