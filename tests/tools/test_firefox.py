"""The page's main jobs in Firefox, from a file.

Playwright cannot drive an ordinary Firefox, so these tests speak its own protocol, Marionette.
"""

import json
import shutil
import socket
import subprocess
import time

import pytest

import fastalign1 as fa

PAIRS = [("the red car", "la voiture rouge"), ("many a man", "plus d'un homme")]
LINKS = [[(0, 0), (1, 1)], [(2, 2)]]


DOWN, LEFT, ENTER = "\ue015", "\ue012", "\ue007"


class Firefox:
    def __init__(self, stream, folder):
        self.stream, self.folder = stream, folder
        self.receive(), self.call("NewSession")

    def receive(self):
        length = b"".join(iter(lambda: self.stream.read(1) or pytest.fail("Firefox is gone"), b":"))
        return json.loads(self.stream.read(int(length)))

    def call(self, command, **arguments):
        message = json.dumps([0, 1, f"WebDriver:{command}", arguments]).encode()
        self.stream.write(b"%d:%s" % (len(message), message)), self.stream.flush()
        _, _, error, result = self.receive()
        assert error is None
        return result

    def open(self, view, name):
        view.save(self.folder / name)
        for url in ("about:blank", (self.folder / name).as_uri()):
            self.call("Navigate", url=url)

    def each(self, selector, expression="e.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
        return self.call("ExecuteScript", script=script, args=[selector])["value"]

    def use(self, selector, keys=None):
        (element,) = self.call("FindElement", using="css selector", value=selector)[
            "value"
        ].values()
        self.call("ElementSendKeys" if keys else "ElementClick", id=element, text=keys)

    def download(self):
        self.use("#download")
        path, deadline = self.folder / "checked.jsonl", time.monotonic() + 20
        while not (path.exists() and path.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.05)
        records = list(map(json.loads, path.read_bytes().splitlines()))
        path.unlink()
        return records


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    program = shutil.which("firefox-esr") or shutil.which("firefox") or pytest.skip("needs Firefox")
    profile, folder = tmp_path_factory.mktemp("profile"), tmp_path_factory.mktemp("pages")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = {
        "marionette.port": port,
        "browser.download.folderList": 2,
        "browser.download.dir": str(folder),
        "browser.download.alwaysOpenPanel": False,
    }
    lines = (f"user_pref({json.dumps(list(item))[1:-1]});" for item in settings.items())
    (profile / "user.js").write_text("\n".join(lines))
    command = program, "--headless", "--marionette", "--profile", profile
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 60
            while (connection := socket.socket()).connect_ex(("127.0.0.1", port)):
                connection.close(), time.sleep(0.1)
                assert time.monotonic() < deadline
            with connection, connection.makefile("rwb") as stream:
                yield Firefox(stream, folder)
        finally:
            process.terminate()


def test_search_lights_a_word_and_its_translation(firefox):
    firefox.open(fa.view([*PAIRS, (["</script><b>"], ["x"])], [*LINKS, []]), "page.html")
    assert len(firefox.each("line")) == 3 and firefox.each(".source .word")[-1] == "</script><b>"
    firefox.use("#search", "MAN")
    assert (firefox.each(".hit"), firefox.each(".translation")) == (["man"], ["homme"])
    assert firefox.each("h2") == ["Line 2"] and firefox.each("#translations") == ["homme ×1"]


def test_right_to_left_and_long_pairs_are_laid_out(firefox):
    pairs = [("I visited New York", "ביקרתי ב New York"), ("word " * 90, "מילה " * 90)]
    firefox.open(fa.view(pairs, [[], [(k, k) for k in range(90)]]), "page.html")
    first, second, new, york = firefox.each(".target .word", "e.getBoundingClientRect().x")[:4]
    assert new < york < second < first and len(firefox.each("article .chips > *")) == 90
    assert firefox.each("html", "e.scrollWidth <= e.clientWidth") == [True]


def test_a_correction_survives_a_reload_and_a_new_page_and_is_downloaded(firefox):
    firefox.open(fa.view(PAIRS, LINKS, edit=True), "editor.html")
    for word in (".source :nth-child(2)", ".target :nth-child(2)", ".target :nth-child(3)"):
        firefox.use(word)
    firefox.use("#board", DOWN + LEFT + "p" + ENTER)
    firefox.call("Refresh")
    assert firefox.each("#title") == ["Line 2"]
    firefox.open(fa.view(PAIRS, [[], []], edit=True), "editor.html")
    (record,) = firefox.download()
    assert (record["links"], record["possible"]) == ([[0, 0], [1, 2]], [[2, 1]])
