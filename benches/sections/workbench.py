"""How soon the editor and the live page answer a change."""

import json
import statistics
import subprocess
import time
import urllib.request
from collections.abc import Callable
from typing import IO, Any

from benches import markdown as md
from benches.measure import Bench, contract

CHANGES = 30
# The seconds that diagnostics and a first figure should come within.
LIMITS = (0.02, 0.15)
FILE = contract("participating")


def _median_seconds(answer: Callable[[str], None]) -> float:
    """Each text has another participation, so that no answer can be an earlier one."""
    times = []
    for change in range(CHANGES):
        text = FILE.read_text().replace("21.4%", f"{20 + change / 10}%")
        start = time.perf_counter()
        answer(text)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def _send(stream: IO[bytes], **message: object) -> None:
    body = json.dumps({"jsonrpc": "2.0", **message}).encode()
    stream.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
    stream.flush()


def _receive(stream: IO[bytes]) -> Any:
    length = int(stream.readline().split(b":")[1])
    stream.readline()
    return json.loads(stream.read(length))


def _diagnostics(bench: Bench) -> float:
    with subprocess.Popen([bench.binary, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        requests = server.stdin
        replies = server.stdout
        assert requests and replies
        document = {"uri": FILE.as_uri(), "version": 0, "text": ""}
        _send(requests, id=1, method="initialize", params={"capabilities": {}})
        _receive(replies)
        _send(requests, method="initialized", params={})
        _send(requests, method="textDocument/didOpen", params={"textDocument": document})
        _receive(replies)

        def edit(text: str) -> None:
            change = {"textDocument": document, "contentChanges": [{"text": text}]}
            _send(requests, method="textDocument/didChange", params=change)
            assert _receive(replies)["params"]["diagnostics"] == []

        try:
            return _median_seconds(edit)
        finally:
            server.kill()


def _first_figure(bench: Bench) -> float:
    words = [str(bench.binary), "serve", str(FILE)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        assert server.stdout
        address = server.stdout.readline().strip().replace("/?", "/answer?")
        directly = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def ask(text: str) -> None:
            question = json.dumps({"text": text, "wanted": "quick"}).encode()
            request = urllib.request.Request(address, question, {"Content-Type": "application/json"})
            with directly.open(request) as response:
                assert json.load(response)["result"]

        try:
            return _median_seconds(ask)
        finally:
            server.kill()


def measure(bench: Bench) -> str:
    whole = bench.ours("value", FILE).seconds
    answers = {
        "Diagnostics from `lsp`": _diagnostics(bench),
        "A first figure from `serve`": _first_figure(bench),
    }
    return md.join(
        md.paragraph(
            f"""From sending an edit of the participating contract to reading the answer: the median of
            {CHANGES} edits, beside a whole run of `value`."""
        ),
        md.table(
            ["Answer", "Time", "Share of a whole valuation"],
            [[name, md.duration(seconds), md.percent(seconds / whole)] for name, seconds in answers.items()],
        ),
        md.targets(
            *(md.within_time(*answer, most) for answer, most in zip(answers.items(), LIMITS, strict=True))
        ),
    )
