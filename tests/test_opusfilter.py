"""The filter for OpusFilter: in a pipeline that its own program runs, and called directly."""

import doctest
import json
import os
import subprocess
import sys
from itertools import count, islice
from pathlib import Path

import pytest
from support import EXAMPLE, MODELS, planted, process, write_pair

import fastalign1 as fa

if not os.environ.get("REQUIRE_OPUSFILTER"):
    pytest.importorskip("opusfilter")

from fastalign1.opusfilter import AlignmentScoreFilter

SOUND = list(zip(*(path.read_text("utf-8").splitlines() for path in EXAMPLE), strict=True))
SHUFFLED = [(source, SOUND[row - 7][1]) for row, (source, _) in enumerate(SOUND)]
SKIPPED = [("", "la maison"), ("the house", ""), ("", ""), ("the house " * 3000 + ".", "la maison")]
AWKWARD = [
    ("the house\tis small.", "la maison est\tpetite."),
    ("the house ||| is big .", "la maison ||| est grande ."),
    ("  The  HOUSE\u2028is\x85old.", "La\u00a0maison\x0cest vieille."),
    ('"the house 12', "la maison 13"),
]
PAIRS = [*SOUND[:15], *SKIPPED, *SHUFFLED, *AWKWARD, *SOUND[15:]]
THRESHOLD = 0.6


@pytest.fixture(scope="module")
def scores(tmp_path_factory, model):
    """What the command prints for PAIRS."""
    done = process("score", *write_pair(tmp_path_factory.mktemp("scores"), PAIRS), "--load", model)
    assert done.returncode == 0, done.stderr
    return [float(line) for line in done.stdout.split()]


def kept(scores):
    return [pair for pair, score in zip(PAIRS, scores, strict=True) if score >= THRESHOLD]


def dropped(scores):
    return [pair for pair, score in zip(PAIRS, scores, strict=True) if score < THRESHOLD]


def run_opusfilter(folder, configuration):
    """Run a configuration from `folder`, which is not its output_directory."""
    (folder / "pipeline.yaml").write_text(configuration, "utf-8")
    command = [Path(sys.executable).with_name("opusfilter"), "pipeline.yaml"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.fixture
def workdir(tmp_path, model):
    """An output_directory that holds PAIRS and the model."""
    folder = tmp_path / "work"
    folder.mkdir()
    write_pair(folder, PAIRS)
    (folder / "en-fr.model").symlink_to(model)
    return folder


def test_a_pipeline_gives_the_commands_scores_with_one_job_and_with_several(workdir, scores):
    # The steps with several jobs are forked from a process that has used the filter already.
    steps = """
  - type: score
    parameters: {inputs: *inputs, filters: *filters, n_jobs: JOBS, output: scores-JOBS.jsonl}
  - type: filter
    parameters: {inputs: *inputs, filters: *filters, n_jobs: JOBS,
                 outputs: [kept-JOBS.source, kept-JOBS.target]}
  - type: filter
    parameters: {inputs: *inputs, filters: *filters, n_jobs: JOBS, filterfalse: true,
                 outputs: [dropped-JOBS.source, dropped-JOBS.target]}"""
    common = f"""
common:
  output_directory: work
  chunksize: 25
  constants:
    inputs: &inputs [corpus.source, corpus.target]
    filters: &filters
      - AlignmentScoreFilter: {{model: en-fr.model, threshold: {THRESHOLD}, batch_size: 11}}
        module: fastalign1.opusfilter
steps:"""
    done = run_opusfilter(workdir.parent, common + "".join(steps.replace("JOBS", n) for n in "13"))
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr

    def written(name):
        return (workdir / name).read_bytes().decode().split("\n")[:-1]

    assert len(kept(scores)) > 20 and len(dropped(scores)) > 20
    for jobs in "13":
        records = map(json.loads, written(f"scores-{jobs}.jsonl"))
        assert [record["AlignmentScoreFilter"] for record in records] == scores
        for name, pairs in {"kept": kept(scores), "dropped": dropped(scores)}.items():
            assert written(f"{name}-{jobs}.source") == [source for source, _ in pairs]
            assert written(f"{name}-{jobs}.target") == [target for _, target in pairs]


@pytest.mark.parametrize(
    ("model_name", "third_input", "jobs", "message"),
    [
        ("absent.model", "", 2, "work/absent.model: there is no such model"),
        ("en-fr.model", "corpus.target", 1, "needs two inputs"),
    ],
)
def test_a_pipeline_that_cannot_work_fails_and_says_why(
    workdir, model_name, third_input, jobs, message
):
    configuration = f"""
common: {{output_directory: work, default_n_jobs: {jobs}}}
steps:
  - type: score
    parameters:
      inputs: [corpus.source, corpus.target, {third_input}]
      output: scores.jsonl
      filters:
        - AlignmentScoreFilter: {{model: {model_name}}}
          module: fastalign1.opusfilter"""
    done = run_opusfilter(workdir.parent, configuration)
    assert done.returncode != 0 and message in done.stderr, done.stderr


@pytest.mark.parametrize(("batch_size", "threads"), [(1, 1), (7, 3), (len(PAIRS), 1), (1000, 2)])
def test_results_do_not_depend_on_batches_or_threads(model, scores, batch_size, threads):
    scorer = AlignmentScoreFilter(
        model, threshold=THRESHOLD, batch_size=batch_size, threads=threads
    )
    assert list(scorer.score(iter(PAIRS))) == scores
    assert list(scorer.decisions(iter(PAIRS))) == [score >= THRESHOLD for score in scores]
    assert list(map(id, scorer.filter(iter(PAIRS)))) == list(map(id, kept(scores)))
    assert list(map(id, scorer.filterfalse(iter(PAIRS)))) == list(map(id, dropped(scores)))


@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_model_scores_as_the_command_does(cli, tmp_path, kind):
    pairs = planted(100)[0]
    fa.train(pairs, model=kind).save("planted.model")
    pairs += [(pairs[0][0], pairs[1][1]), *SKIPPED]
    printed = cli("score", *write_pair(tmp_path, pairs), "--load", "planted.model").out
    scorer = AlignmentScoreFilter("planted.model", batch_size=13)
    assert list(scorer.score(pairs)) == [float(line) for line in printed.split()]


@pytest.mark.parametrize("method", ["score", "filter", "filterfalse"])
def test_pairs_are_read_one_batch_at_a_time(model, method):
    rows_read = count()
    pairs = (PAIRS[row % len(PAIRS)] for row in islice(rows_read, 10_000))
    next(getattr(AlignmentScoreFilter(model, batch_size=1500), method)(pairs))
    assert next(rows_read) == 1500


def test_skipped_pairs_score_zero_and_are_counted_once_without_line_numbers(model, warned):
    scorer = AlignmentScoreFilter(model, batch_size=2, max_length=5)
    scores = list(scorer.score([*SKIPPED, SOUND[0], SOUND[2]]))
    assert [score > 0 for score in scores] == [False] * 4 + [True, False]
    assert warned.messages == [
        "5 of 6 pairs scored 0 for a side that is empty or over max_length (5 tokens)"
    ]


def test_no_pairs_give_no_results_and_no_warning(model, warned):
    scorer = AlignmentScoreFilter(model)
    assert [*scorer.score(iter([])), *scorer.filter([]), *scorer.filterfalse(())] == []
    assert warned.messages == []


def test_a_byte_order_mark_and_line_ends_do_not_change_a_score(model):
    source, target = SOUND[0]
    pairs = [
        SOUND[0],
        ("\ufeff" + source, "\ufeff" + target),
        (source.replace(" ", "\r\n"), target),
    ]
    scorer = AlignmentScoreFilter(model)
    assert len(set(scorer.score(pairs))) == 1 and list(scorer.filter(pairs)) == pairs


def test_inputs_in_the_wrong_order_get_one_warning(model, warned):
    list(AlignmentScoreFilter(model, batch_size=15).score(pair[::-1] for pair in SOUND))
    assert len(warned.messages) == 1 and "the other way round" in warned.messages[0]


@pytest.mark.parametrize("batch_size", [1, 20])
def test_the_batch_size_does_not_decide_which_way_round_the_model_is_applied(model, batch_size):
    def scores(pairs):
        return list(AlignmentScoreFilter(model, batch_size=batch_size).score(pairs))

    swapped = [pair[::-1] for pair in SOUND]
    assert scores(swapped) == scores(SOUND) == scores(swapped[:20] + SOUND)[20:]


def test_a_threshold_keeps_its_own_score_and_the_extremes_keep_all_and_none(model, scores):
    def kept_by(threshold):
        return list(AlignmentScoreFilter(model, threshold=threshold).filter(PAIRS))

    assert kept_by(AlignmentScoreFilter.accept_threshold) == PAIRS
    assert kept_by(AlignmentScoreFilter.reject_threshold) == []
    assert PAIRS[scores.index(max(scores))] in kept_by(max(scores))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"model": None}, "model must be the name of a file"),
        ({"model": EXAMPLE[0]}, "small.en: is not a fastalign1 model"),
        ({"threshold": "high"}, "threshold must be a number"),
        ({"threshold": 30}, "threshold must be between"),
        ({"batch_size": 0}, "batch_size must be at least 1"),
        ({"batch_size": None}, "batch_size must be a whole number"),
        ({"threads": "all"}, "threads must be a whole number"),
        ({"max_length": 0}, "length must be at least 1"),
    ],
)
def test_a_bad_parameter_is_refused_when_the_filter_is_built(model, parameters, message):
    with pytest.raises(ValueError, match=message):
        AlignmentScoreFilter(**{"model": model} | parameters)


@pytest.mark.parametrize("pair", [("the house",), ("the house", "la maison", "das Haus")])
def test_only_two_languages_are_taken(model, pair):
    with pytest.raises(fa.InputError, match=f"needs two inputs.* has {len(pair)}$"):
        list(AlignmentScoreFilter(model).filter([pair]))


def test_the_example_in_the_docstring_gives_what_it_shows(workdir, monkeypatch):
    monkeypatch.chdir(workdir)
    (example,) = doctest.DocTestFinder(recurse=False).find(AlignmentScoreFilter)
    assert doctest.DocTestRunner().run(example) == (0, 2)
