"""Drive the page of `bifur explore` in Chromium, for the tests and the benchmark."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
#: The browser talks to the page's server and to nothing else.
_QUIET = [
    "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
    "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]  # fmt: skip
#: The first diagram after installing compiles the engine, perhaps beside other tests.
_LONGEST_WAIT_MS = 240_000
_HELPERS = """
window.named = name => Bokeh.documents[0].get_model_by_name(name)
window.viewOf = name => Bokeh.index.get_one(named(name))
"""


@contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """Acts with the mouse and the keyboard; reads what is drawn from Bokeh's models, by name."""

    def __init__(self, browser: Any, url: str, width: int = 1366, height: int = 768) -> None:
        self.page = page = browser.new_page(viewport={"width": width, "height": height})
        self.errors: list[str] = []
        self.requests: list[str] = []
        page.set_default_timeout(_LONGEST_WAIT_MS)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("request", lambda request: self.requests.append(request.url))
        page.add_init_script(_HELPERS)
        assert page.goto(url).ok
        self.until("window.Bokeh?.documents[0]?.is_idle")

    def until(self, condition: str) -> None:
        self.page.wait_for_function(f"() => {condition}", polling=50)

    def read(self, expression: str) -> Any:
        return self.page.evaluate(f"() => {expression}")

    def column(self, source: str, column: str) -> list[Any]:
        """With arrays as lists, and without the gaps between a line's pieces."""
        plain = "v => ArrayBuffer.isView(v) ? [...v].filter(x => !isNaN(x)) : v"
        return self.read(f"[...named({source!r}).data.{column}].map({plain})")

    def text(self, name: str) -> str:
        return self.read(f"viewOf({name!r}).shadow_el.querySelector('div').innerText")

    def until_text(self, name: str, part: str) -> None:
        self.until(f"named({name!r}).text.includes({part!r})")

    @contextmanager
    def redrawing(self, *sources: str) -> Iterator[None]:
        """Wait, after the block, until each source has new data that is not empty."""
        self.read(f"void (window.before = {list(sources)}.map(name => named(name).data))")
        yield
        is_new = "named(name).data !== before[k] && named(name).get_length()"
        self.until(f"{list(sources)}.every((name, k) => {is_new})")

    def settle(self) -> None:
        """Until the equilibria are audited and no progress shows."""
        self.until(
            "named('equilibria').text && !named('equilibria').text.includes('audited…')"
            " && !named('progress').text && named('section_key').text"
        )

    def widget(self, name: str, part: str = "input") -> Any:
        return self.page.locator(f"[class~='{name.replace(' ', '-')}'] {part}")

    def type(self, name: str, value: object) -> None:
        self.widget(name).fill(str(value))
        self.widget(name).press("Enter")

    def choose(self, name: str, value: str) -> None:
        self.widget(name, "select").select_option(value)

    def place(self, plot: str, x: float, y: float) -> list[float]:
        """The pixel at which a plot shows these values."""
        return self.read(
            f"{{ const v = viewOf({plot!r}), box = v.el.getBoundingClientRect(); return ["
            f"box.left + v.frame.x_scale.compute({x}), box.top + v.frame.y_scale.compute({y})] }}"
        )

    def click(self, plot: str, x: float, y: float) -> None:
        self.page.mouse.click(*self.place(plot, x, y))

    def along(self, parameter: str, share: float) -> list[float]:
        """The pixel this far along a slider."""
        box = self.widget(f"slider {parameter}", ".noUi-base").bounding_box()
        return [box["x"] + share * box["width"], box["y"] + box["height"] / 2]

    def slide(self, parameter: str, share: float) -> None:
        self.page.mouse.click(*self.along(parameter, share))

    def toggle(self, sheet: str) -> None:
        self.page.locator("summary", has_text=sheet).click()

    def edit(self, text: str) -> None:
        """The editor must be open."""
        self.widget("editor", "textarea").fill(text)
        self.widget("apply", "button").click()
