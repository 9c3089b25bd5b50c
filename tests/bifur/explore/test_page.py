"""The page in a real browser. One browser, one server and one tab serve all the tests."""

import http.server
import json
import runpy
import threading

import pytest

import bifur
from benchmarks.browser import CHROMIUM, Tab, chromium

pytestmark = pytest.mark.skipif(
    CHROMIUM is None, reason="no browser, so `bifur explore` is not tried in one; install chromium"
)

GRAZING = """\
# Algae and a grazer with a type 2 response.
[equations]
A = "g*A*(1 - A/S) - f*Z"
Z = "c*f*Z - d*Z"
[define]
f = "A/(H + A)"
[parameters]
g = 1.0
S = 3.0
H = 1.0
c = 0.5
d = 0.2
[initial]
A = 1
Z = 0.5
[window]
S = [0, 10]
d = [0, 0.5]
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    path = tmp_path_factory.mktemp("explore") / "grazing.toml"
    path.write_text(GRAZING)
    with bifur.explore(path, browser=False, block=False) as page:
        yield page.url


@pytest.fixture(scope="module")
def opened(browser, url):
    return Tab(browser, url)


@pytest.fixture
def tab(opened, url):
    """The model as it was opened."""
    if opened.read("named('models').value") != "(opened)":
        with opened.redrawing("diagram curves"):
            opened.choose("models", "grazing (opened)")
    opened.until("named('x axis').value == 'S'")
    opened.until("named('diagram regions').get_length()")
    opened.settle()
    yield opened
    errors, opened.errors = opened.errors, []
    assert errors == []
    assert [each for each in opened.requests if not each.startswith((url, "data:"))] == []


def hopf_error(tab, H=1.0, c=0.5, source="diagram curves"):
    """The drawn Hopf curve's furthest miss of d = c(S − H)/(S + H)."""
    row = tab.column("diagram curves", "label").index("Hopf, supercritical")
    pairs = zip(tab.column(source, "xs")[row], tab.column(source, "ys")[row], strict=True)
    return max(abs(d - c * (S - H) / (S + H)) for S, d in pairs)


def test_a_click_shows_the_dynamics_there(tab):
    with tab.redrawing("series lines", "portrait guides", "section lines"):
        tab.click("diagram", 2, 0.3)
    tab.settle()
    S, d = (tab.read(f"named('point {letter}').value") for letter in "xy")
    assert (S, d) == pytest.approx((2, 0.3), rel=0.02)
    A = d / (0.5 - d)
    Z = (1 - A / S) * (1 + A)
    assert f"● stable\t{A:.4g}\t{Z:.4g}" in tab.text("equilibria")
    ends = [values[-1] for values in tab.column("series lines", "ys")]
    assert ends == pytest.approx([A, Z], rel=1e-2)
    assert {"A nullcline", "Z nullcline"} <= set(tab.column("portrait guides", "label"))
    assert tab.column("section points", "x")[-2:] == pytest.approx([A, 1 + 2 * A])

    with tab.redrawing("portrait runs"):
        tab.click("portrait", 0.5, 0.3)
    starts = [values[0] for values in tab.column("series lines", "ys")]
    assert starts == pytest.approx([0.5, 0.3], abs=0.02)
    assert tab.column("portrait runs", "label") == ["earlier runs", "latest run"]


def test_hovering_names_a_region_and_a_curve(tab):
    for place, words in [((8, 0.1), "unstable coexistence"), ((4, 0.4), "Z invading A")]:
        tab.page.mouse.move(*tab.place("diagram", *place), steps=2)
        tab.page.locator(".bk-tooltip-content", has_text=words).wait_for(timeout=30_000)


def test_a_slider_redraws_and_a_ghost_stays(tab):
    assert hopf_error(tab) < 1e-3
    tab.widget("ghost switch").check()
    with tab.redrawing("diagram curves"):
        tab.slide("H", 0.7)
    H = tab.read("named('number H').value")
    assert 2.0 < H < 2.2
    assert hopf_error(tab, H) < 1e-3
    assert hopf_error(tab, source="diagram ghost") < 1e-3
    tab.until_text("ghost", "H = 1")
    tab.widget("ghost switch").uncheck()
    with tab.redrawing("diagram curves"):
        tab.type("number H", 1)
    assert hopf_error(tab) < 1e-3


def test_zooming_recomputes_the_window(tab):
    with tab.redrawing("diagram curves"):
        tab.page.mouse.move(*tab.place("diagram", 2, 0.4))
        tab.page.mouse.down()
        tab.page.mouse.move(*tab.place("diagram", 4, 0.1), steps=3)
        tab.page.mouse.up()
    drawn = [x for curve in tab.column("diagram curves", "xs") for x in curve]
    assert (min(drawn), max(drawn)) == pytest.approx((2, 4), abs=0.05)
    with tab.redrawing("diagram curves"):
        tab.page.locator(".bk-tool-icon-reset").click()
    assert max(map(max, tab.column("diagram curves", "xs"))) == pytest.approx(10)


def test_another_axis_and_a_bad_range(tab):
    tab.type("x low", 20)
    tab.until_text("complaint", "lower end below")
    assert tab.read("named('x low').value") == 0
    with tab.redrawing("diagram curves"):
        tab.choose("x axis", "c")
    assert tab.widget("number S").is_visible() and not tab.widget("number c").is_visible()
    with tab.redrawing("diagram curves"):
        tab.choose("x axis", "S")


def test_an_edit_and_a_bad_edit(tab, tmp_path):
    assert "# Algae" in tab.read("named('editor').value")
    tab.toggle("Edit")
    with tab.redrawing("diagram curves"):
        tab.edit(GRAZING.replace("(H + A)", "(2*H + A)"))
    assert hopf_error(tab, H=2) < 1e-3

    tab.edit(GRAZING.replace("d*Z", "d*Z*("))
    tab.until_text("remarks", "line 4")
    marker = tmp_path / "marker"
    tab.edit(GRAZING.replace("d*Z", f"open('{marker.as_posix()}', 'w')"))
    tab.until("named('remarks').text.includes('stays') && !named('remarks').text.includes('Z*(')")
    assert not marker.exists()
    assert hopf_error(tab, H=2) < 1e-3

    markup = "<img src=x onerror=alert(1)> $$x$$"
    with tab.redrawing("diagram curves"):
        tab.edit(f'{GRAZING}[options]\ndescription = "{markup}"')
    assert tab.text("about").strip() == markup
    tab.toggle("Edit")


def test_the_script_makes_the_downloaded_figure(tab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tab.redrawing("diagram curves"):
        tab.type("number c", 0.4)
    tab.toggle("Download")
    saved = {}
    for suffix in ("png", "json", "toml", "py"):
        with tab.page.expect_download() as download:
            tab.widget("downloads", f"a[href$='/{suffix}']").click()
        saved[suffix] = tmp_path / download.value.suggested_filename
        download.value.save_as(saved[suffix])
    tab.toggle("Download")
    with tab.redrawing("diagram curves"):  # the page is still alive
        tab.type("number c", 0.5)
    runpy.run_path(str(saved["py"]))
    assert (tmp_path / "diagram.png").read_bytes() == saved["png"].read_bytes()
    assert bifur.load(saved["toml"]).parameters["c"] == 0.4
    assert json.loads(saved["json"].read_text())["model"]["parameters"]["c"] == 0.4


def test_the_switches_on_a_catalogue_model(tab, monkeypatch):
    monkeypatch.setattr("bifur._explore.page.session.PROOF_SECONDS", 1)
    with tab.redrawing("diagram curves"):
        tab.choose("models", "rosenzweig-macarthur")
    tab.widget("verdict switch").check()
    tab.until_text("verdict", "weak stability")
    tab.widget("verdict switch").uncheck()
    tab.widget("cycles switch").check()
    tab.until("named('section lines').data.label.includes('stable cycle')")
    tab.until("!named('notes').text.includes('Still without')")
    assert not any("expected" in label for label in tab.column("diagram regions", "label"))
    tab.widget("cycles switch").uncheck()
    tab.widget("proof switch").check()
    tab.until("/proved in|Nothing is proved/.test(named('notes').text)")  # on a busy machine
    assert ("not proved" in tab.text("legend")) == ("proved in" in tab.text("notes"))
    tab.widget("proof switch").uncheck()
    tab.until("!named('diagram veil').get_length()")


def test_another_site_can_neither_connect_nor_frame_nor_fetch(browser, url):
    class Site(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(f"<iframe src='{url}'></iframe>".encode())

        def log_message(self, *arguments):
            pass

    connects = """url => new Promise(done => {
        const socket = new WebSocket(url.replace('http', 'ws') + 'ws', ['bokeh', 'token'])
        socket.onopen = () => done(true); socket.onerror = () => done(false) })"""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Site) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        page = browser.new_page()
        try:
            with page.expect_response(url) as framed:
                page.goto(f"http://127.0.0.1:{site.server_port}/")
            with page.expect_response(url) as fetched:
                page.evaluate("url => fetch(url, {mode: 'no-cors'}).catch(() => 0)", url)
            assert (framed.value.status, fetched.value.status) == (403, 403)
            assert not page.evaluate(connects, url)
        finally:
            page.close()
            site.shutdown()
