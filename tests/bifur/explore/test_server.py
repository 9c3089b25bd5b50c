"""The command, its guards and its workers, without a browser."""

import asyncio
import http.client
import signal
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil
import pytest
from tornado.ioloop import IOLoop

import bifur
from bifur._explore import workers
from bifur._explore.question import Question, Span
from bifur.models._files.toml import write_toml
from tests.manual.pages import ROOT

SOCKET = {
    "Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}  # fmt: skip


def get(url, path="/", headers=None):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    try:
        connection.request("GET", path, headers=headers or {})
        return connection.getresponse()
    finally:
        connection.close()


@pytest.fixture(scope="module")
def command():
    arguments = [sys.executable, "-m", "bifur", "explore", "web-1", "--no-browser"]
    with subprocess.Popen(
        arguments,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        text=True,
        # A test run in the background inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield SimpleNamespace(process=process, url=process.stdout.readline().strip())
        finally:
            process.kill()


def test_it_listens_on_loopback_only(command):
    sockets = psutil.Process(command.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
    policy = get(command.url).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {"Host": "localhost:PORT"}, 200),
        ("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ("/", {"Host": "elsewhere.test:PORT"}, 403),
        ("/", {"Host": "127.0.0.1.elsewhere.test:PORT"}, 403),
        ("/static/js/bokeh.min.js", {"Host": "elsewhere.test:PORT"}, 403),
        ("/", {"Origin": "null"}, 403),
        ("/", {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ("/ws", SOCKET | {"Origin": "http://127.0.0.1:PORT"}, 101),
        ("/ws", SOCKET | {"Origin": "http://elsewhere.test:PORT"}, 403),
        ("/ws", SOCKET | {"Origin": "http://127.0.0.1"}, 403),
        ("/autoload.js?bokeh-autoload-element=1", {}, 403),
        ("/?bokeh-session-id=chosen", {}, 403),
        ("/download/unknown/py", {}, 404),
        ("/pyproject.toml", {}, 404),
    ],
)
def test_the_host_and_the_origin_are_checked(command, path, headers, status):
    port = str(urlsplit(command.url).port)
    headers = {key: value.replace("PORT", port) for key, value in headers.items()}
    assert get(command.url, path, headers).status == status


def test_a_port_in_use_and_other_bad_input_are_refused(command, cli):
    for arguments, words in [
        (["--port", urlsplit(command.url).port], "cannot be used"),
        (["--port", 70000], "whole number"),
        (["--set", "nothing=1"], "unknown parameter"),
        (["--x", "K=5:1"], "K"),
    ]:
        result = cli("explore", "web-1", "--no-browser", *arguments)
        assert result.status == 2 and words in result.err


def test_ctrl_c_stops_it_and_its_workers(command):
    children = psutil.Process(command.process.pid).children()
    command.process.send_signal(signal.SIGINT)
    assert command.process.wait(60) == 130
    _, left = psutil.wait_procs(children, 20)
    assert children and all(child.status() == psutil.STATUS_ZOMBIE for child in left)


def test_a_notebook_gets_a_frame_at_a_secret_address(monkeypatch):
    kernel = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", kernel)
    framed = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}
    with bifur.explore(bifur.load("web-1"), K=(1, 9)) as page:
        assert f'<iframe src="{page.url}"' in page._repr_html_()
        response = get(page.url, urlsplit(page.url).path, framed)
        assert response.status == 200
        assert "frame-ancestors" not in response.headers["Content-Security-Policy"]
        assert get(page.url, "/", framed).status == 403
        assert get(page.url).status == 404


def test_slow_work_shows_progress_and_is_dropped(monkeypatch):
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 1.0)
    axes = Span("K", 0, 50), Span("m", 0, 0.8)
    slow = Question(write_toml(bifur.load("web-9")), "web", axes=axes, cycles=True)

    async def scenario():
        worker, heard = workers.JobProcess(IOLoop.current()), asyncio.Queue()

        def submit(name, job, *arguments):
            def listener(kind, content):
                heard.put_nowait((name, kind, content))

            worker.submit(workers.Task("one key", job, arguments, listener))

        async def outcome():
            while (message := await heard.get())[1] == "progress":
                pass
            return message

        try:
            submit("slow", "plane.picture", slow)
            while (message := await heard.get())[2][1] is None:
                assert message[:2] == ("slow", "progress")
            submit("replaced", "reading.from_catalogue", "web-1")
            submit("newest", "reading.from_catalogue", "web-2")
            name, kind, outline = await outcome()
            assert (name, kind, outline["name"]) == ("newest", "answer", "web-2")

            stuck = worker._process
            psutil.Process(stuck.pid).suspend()
            submit("stuck", "plane.picture", slow)
            submit("next", "reading.from_catalogue", "web-2")
            assert (await outcome())[:2] == ("next", "answer") and stuck.poll() is not None

            submit("crash", "plane.picture", slow)
            worker._process.kill()
            name, kind, words = await outcome()
            assert (name, kind) == ("crash", "error") and "crashed" in words
        finally:
            worker.stop()

    asyncio.run(asyncio.wait_for(scenario(), 400))
