"""Encoders in a user's folder, and all that can go wrong in finding one."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from support import EXAMPLE, ROOT, process, put, require_encoder_extra

import fastalign1 as fa

require_encoder_extra()

import sentencepiece
import tokenizers
import torch
import transformers


@pytest.fixture(scope="module")
def saved_bert(tmp_path_factory):
    """A real BERT with random weights, an odd size and a short window, as transformers saves it."""
    folder = tmp_path_factory.mktemp("bert")
    tokenizer = tokenizers.BertWordPieceTokenizer()
    tokenizer.train([*map(str, EXAMPLE)], vocab_size=200, show_progress=False)
    tokenizer.save_model(str(folder))
    config = transformers.BertConfig(
        vocab_size=200,
        hidden_size=24,
        num_hidden_layers=3,
        num_attention_heads=2,
        intermediate_size=32,
        max_position_embeddings=16,
    )
    torch.manual_seed(0)
    transformers.BertForMaskedLM(config).save_pretrained(folder)
    return folder


@pytest.fixture
def folder(saved_bert, cli):
    return Path(shutil.copytree(saved_bert, "bert"))


def test_any_folder_works_with_the_general_classifier_and_can_be_fitted(folder):
    corpus, gold = fa.read_corpus(*EXAMPLE), fa.read_gold(ROOT / "docs/example/small.gold")
    aligner = fa.train(corpus, encoder=folder)
    assert aligner.encoder == str(folder.absolute()) and aligner.trained_model.identity.layer == 2
    assert fa.evaluate(aligner.align(corpus), gold).aer < 0.4
    fitted = aligner.fit(corpus, [links[:-1] for links in gold.sure])
    assert fitted.fit_report.adopted
    fitted.save("m")
    assert fa.load_aligner("m").align(corpus) == fitted.align(corpus) != aligner.align(corpus)


def test_a_script_that_the_encoder_cannot_read_is_warned_of(cli, folder):
    assert cli("align", *EXAMPLE, "--encoder", folder, "-q").err == ""
    russian = put(
        "ru",
        "".join(f"the house {number} ||| вот наш дом {number}\n" for number in "ab" * 9 + "cdef"),
    )
    assert "cannot read the letters" in cli("align", russian, "--encoder", folder).err


def test_a_moved_or_changed_folder_is_noticed(cli, folder):
    links = cli("align", *EXAMPLE, "--encoder", folder, "--encoder-layer", "3", "--save", "m").out
    folder.rename("moved")
    assert b"give its new folder with --encoder" in process("align", *EXAMPLE, "--load", "m").stderr
    assert cli("align", *EXAMPLE, "--load", "m", "--encoder", "moved").out == links
    weights = Path(shutil.copytree("moved", folder), "model.safetensors")
    put(folder / "vocab.txt", (folder / "vocab.txt").read_text().replace("house", "mouse"))
    assert b"has another tokeniser" in process("align", *EXAMPLE, "--load", "m").stderr
    weights.write_bytes(weights.read_bytes()[:-4] + b"\0\0\x80?")
    assert b"has other weights than" in process("align", *EXAMPLE, "--load", "m").stderr


def with_own_code(folder):
    own = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    put(folder / "config.json", json.dumps({"model_type": "own", "n_layers": 3, "auto_map": own}))
    put(folder / "own.py", "open('code ran', 'w')")


def with_more_layers_than_weights(folder):
    config = json.loads((folder / "config.json").read_text()) | {"num_hidden_layers": 9}
    put(folder / "config.json", json.dumps(config))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "model.safetensors").rename(f / "pytorch_model.bin"), "pickled weights"),
        (lambda f: put(f / "model.safetensors", "cut short"), "has damaged weights"),
        (lambda f: (f / "model.safetensors").unlink(), "no model.safetensors: copy it there"),
        (lambda f: (f / "config.json").unlink(), "has no config.json"),
        (lambda f: (f / "vocab.txt").unlink(), "has no tokenizer.json"),
        (with_more_layers_than_weights, "its weights lack encoder.layer.3"),
        (with_own_code, "no code of its own"),
    ],
)
def test_an_unusable_folder_gets_one_line(refused, folder, damage, message):
    damage(folder)
    assert message in refused("align", *EXAMPLE, "--encoder", folder)
    assert not Path("code ran").exists()


def test_wrong_layers_devices_and_paths_get_one_line(refused, folder):
    command = "align", *EXAMPLE, "--encoder"
    assert "at most 3" in refused(*command, folder, "--encoder-layer", "4", code=2)
    for device in ("gpu", "cuda:99", "meta"):
        assert f"no device '{device}'" in refused(*command, folder, "--device", device, code=2)
    assert "'./nowhere' is not a folder: give minilm" in refused(*command, "./nowhere")


class EmptyHub(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(404)
        self.send_header("X-Error-Code", "RepoNotFound")
        self.end_headers()

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


def errors_with_hub(port, name, tmp_path):
    hub = {"HF_ENDPOINT": f"http://127.0.0.1:{port}", "HF_HOME": str(tmp_path), "no_proxy": "*"}
    done = process("align", *EXAMPLE, "--encoder", name, "-q", env=os.environ | hub, text=True)
    assert done.returncode == 1 and done.stdout == "" and done.stderr.count("\n") == 1, done.stderr
    return done.stderr


def test_an_unknown_model_gets_one_line(tmp_path):
    with HTTPServer(("127.0.0.1", 0), EmptyHub) as hub:
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        assert "the hub has no such model" in errors_with_hub(hub.server_port, "minlm", tmp_path)
        hub.shutdown()


def test_no_network_gets_one_line(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "cannot be reached" in errors_with_hub(deaf.getsockname()[1], "minilm", tmp_path)


@contextmanager
def hub_that_answers(status, code):
    class Hub(EmptyHub):
        def do_GET(self):
            self.send_response(status), self.send_header("X-Error-Code", code), self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hub) as hub:
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        yield hub.server_port
        hub.shutdown()


@pytest.mark.parametrize(
    ("status", "code", "cause"), [(403, "GatedRepo", "is gated"), (429, "", "too many requests")]
)
def test_the_hub_s_real_cause_is_named(tmp_path, status, code, cause):
    with hub_that_answers(status, code) as port:
        assert cause in errors_with_hub(port, "some/model", tmp_path)


def test_a_cached_revision_is_used_while_the_hub_stalls(folder):
    model = Path("hub/models--some--model")
    shutil.copytree(folder, model / "snapshots" / ("a" * 40))
    (model / "refs/refs/pr").mkdir(parents=True), put(model / "refs/refs/pr/4", "a" * 40)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        hub = {"HF_ENDPOINT": address, "HF_HUB_CACHE": os.path.abspath("hub"), "no_proxy": "*"}
        done = process("align", *EXAMPLE, "--encoder", "some/model@refs/pr/4", env=os.environ | hub)
    assert done.returncode == 0 and done.stdout.count(b"\n") == 30, done.stderr


def test_a_folder_with_only_a_sentencepiece_model_loads(cli):
    Path("own").mkdir()
    sentencepiece.SentencePieceTrainer.train(
        input=[*map(str, EXAMPLE)],
        model_prefix="own/sentencepiece.bpe",
        vocab_size=60,
        minloglevel=2,
    )
    sizes = {
        "hidden_size": 24,
        "num_hidden_layers": 2,
        "num_attention_heads": 2,
        "intermediate_size": 32,
    }
    transformers.XLMRobertaModel(
        transformers.XLMRobertaConfig(vocab_size=80, **sizes)
    ).save_pretrained("own")
    assert cli("align", *EXAMPLE, "--encoder", "own").out.count("\n") == 30


def test_a_program_s_settings_of_torch_change_nothing(folder):
    corpus = fa.read_corpus(*EXAMPLE)
    expected = fa.train(corpus, encoder=shutil.copytree(folder, "copy")).align(corpus)
    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"):
            aligner = fa.train(corpus, encoder=folder)
            assert aligner.align(corpus, threads=1) == expected
            assert aligner.fit(corpus, [links[:-1] for links in expected], threads=1).fit_report
    finally:
        torch.set_default_dtype(torch.float32)


def test_a_full_gpu_gets_one_line(folder, refused, monkeypatch):
    def forward(*_, **__):
        raise torch.OutOfMemoryError("CUDA out of memory")

    monkeypatch.setattr(transformers.BertModel, "forward", forward)
    assert "the GPU is out of memory" in refused("align", *EXAMPLE, "--encoder", folder)


def test_an_encoder_loads_in_a_process_that_was_forked_after_another_ran(folder):
    """OpusFilter does this with `n_jobs`. torch's threads do not survive a fork."""
    program = """
import multiprocessing, torch, fastalign1 as fa
def align(name): fa.train([("a b", "c d")] * 30, encoder=name).align([("a b", "c d")] * 3)
torch.set_num_threads(2), torch.ones(999, 999).exp().sum(), align("bert")
child = multiprocessing.get_context("fork").Process(target=align, args=["minilm"], daemon=True)
child.start(), child.join(90)
raise SystemExit(child.exitcode != 0)"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
