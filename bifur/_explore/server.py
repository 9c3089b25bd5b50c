"""The server: on loopback only, for pages of its own origin only, in a thread of its own."""

import asyncio
import re
import secrets
import socket
import threading
from concurrent.futures import Future
from typing import Any

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.static_handler import StaticHandler
from tornado import httputil, web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets

from bifur._explore.page.desk import LANES
from bifur._explore.page.markup import DOWNLOADS
from bifur._explore.page.session import PageSession
from bifur._explore.question import Question
from bifur._explore.workers import JobProcess
from bifur.models._errors import InputError

LOOPBACK = "127.0.0.1"
#: The browser itself then refuses to load anything from elsewhere.
_POLICY = (
    "default-src 'none'; script-src 'self' 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'"
)


class PageServer:
    """`framed` lets a notebook show the page in a frame; its address then holds a secret."""

    def __init__(self, question: Question, port: int, framed: bool) -> None:
        try:
            sockets = bind_sockets(port, LOOPBACK, socket.AF_INET)
        except OSError as error:
            raise InputError(
                f"port {port} cannot be used ({error.strerror}); give another, or none"
            ) from None
        self._question, self._port = question, sockets[0].getsockname()[1]
        self._prefix = f"/{secrets.token_hex(16)}" if framed else ""
        self.url = f"http://{LOOPBACK}:{self._port}{self._prefix}/"
        self._pages: dict[str, PageSession] = {}
        self._stopping = asyncio.Event()
        ready: Future[None] = Future()
        self.thread = threading.Thread(target=self._run, args=(sockets, ready), daemon=True)
        self.thread.start()
        ready.result()

    def stop(self) -> None:
        if self.thread.is_alive():
            self._loop.add_callback(self._stopping.set)
            self.thread.join()

    def _run(self, sockets: list[socket.socket], ready: Future[None]) -> None:
        try:
            asyncio.run(self._serve(sockets, ready))
        except Exception as error:
            if ready.done():
                raise
            ready.set_exception(error)

    async def _serve(self, sockets: list[socket.socket], ready: Future[None]) -> None:
        self._loop = IOLoop.current()
        self._workers = {lane: JobProcess(self._loop) for lane in LANES}
        route = rf"{self._prefix}/download/(\w+)/({'|'.join(DOWNLOADS)})"
        application = _GuardedApplication(
            self._open,
            self._port,
            prefix=self._prefix,
            extra_patterns=[(route, _DownloadHandler, {"pages": self._pages})],
        )
        listener = HTTPServer(application)
        listener.add_sockets(sockets)
        server = BaseServer(self._loop, application, listener)
        server.start()
        try:
            for lane in LANES[:2]:
                self._workers[lane].start()
            ready.set_result(None)
            await self._stopping.wait()
        finally:
            for worker in self._workers.values():
                worker.stop()
            server.stop()
            await listener.close_all_connections()

    def _open(self, document: Document) -> None:
        key = secrets.token_hex(16)
        self._pages[key] = PageSession(document, self._question, self._workers, f"download/{key}")
        document.on_session_destroyed(lambda context: self._close(key))

    def _close(self, key: str) -> None:
        """A notebook cell that was run again leaves its old server behind, but not the workers."""
        self._pages.pop(key).close()
        for worker in () if self._pages else self._workers.values():
            worker.stop()


class _GuardedApplication(BokehTornado):
    """Bokeh checks the origin of its web socket only. This checks every request."""

    def __init__(self, page: Any, port: int, **options: Any) -> None:
        names = (LOOPBACK, "localhost")
        self._hosts = {f"{name}:{port}" for name in names} | (set(names) if port == 80 else set())
        super().__init__(
            page,
            extra_websocket_origins=list(self._hosts),
            secret_key=secrets.token_bytes(32),
            sign_sessions=True,
            include_headers=[],
            include_cookies=[],
            use_index=False,
            redirect_root=False,
            # A closed tab's work is dropped after about twice this.
            check_unused_sessions_milliseconds=5000,
            log_function=lambda handler: None,
            **options,
        )
        self.add_transform(_Unframed if not self.prefix else _Confined)

    def find_handler(self, request: httputil.HTTPServerRequest, **options: Any) -> Any:
        if self._admits(request):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, web.ErrorHandler, {"status_code": 403})

    def _admits(self, request: httputil.HTTPServerRequest) -> bool:
        header = request.headers.get
        origins = {None, *(f"http://{host}" for host in self._hosts)}
        # Another site may link to the page, as the user may; it may not embed or fetch any of it.
        openings = ("document", "iframe") if self.prefix else ("document",)
        is_foreign = header("Sec-Fetch-Site") in ("cross-site", "same-site")
        is_opening = request.path == f"{self.prefix}/" and header("Sec-Fetch-Dest") in openings
        return (
            header("Host", "").lower() in self._hosts
            and header("Origin") in origins
            and (is_opening or not is_foreign)
            and not request.path.endswith("/autoload.js")  # Bokeh's door for other sites
        )

    def resources(self, absolute_url: Any = None) -> Resources:
        """Bokeh's own files, from this server whatever BOKEH_RESOURCES says."""
        return Resources(
            mode="server",
            root_url=f"{self.prefix}/",
            path_versioner=StaticHandler.append_version,
            components=["bokeh", "bokeh-widgets"],
            log_level="warn",
        )


class _Confined(web.OutputTransform):
    policy = _POLICY

    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = self.policy
        headers["X-Content-Type-Options"] = "nosniff"
        return status_code, headers, chunk


class _Unframed(_Confined):
    policy = f"{_POLICY}; frame-ancestors 'none'"


class _DownloadHandler(web.RequestHandler):
    def initialize(self, pages: dict[str, PageSession]) -> None:
        self._pages = pages

    async def get(self, key: str, suffix: str) -> None:
        if key not in self._pages:
            raise web.HTTPError(404)
        name, contents = await self._pages[key].download(suffix)
        if contents is None:
            self.set_status(409)  # the page says why
            return
        stem = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60] or "model"
        # A script called bifur.py or random.py would import itself.
        stem = stem if suffix == "toml" else f"{stem}-diagram"
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{stem}.{suffix}"')
        self.set_header("Cache-Control", "no-store")
        self.write(contents)
