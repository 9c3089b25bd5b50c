"""How soon the page of `bifur explore` answers: `python -m benchmarks.explore [MODEL PARAMETER]`.

The browser measures the wall time from the press of the mouse to the end of the frame in which
the last new data are painted. Run it on an idle machine.
"""

import contextlib
import os
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable

import psutil

import bifur
from benchmarks.browser import CHROMIUM, Tab, chromium

_TRIALS = 15
_STOPWATCH = """names => { let start
    const pressed = event => { start = event.timeStamp }
    addEventListener("pointerdown", pressed, {once: true, capture: true})
    const painted = name => new Promise(done => {
        const data = named(name).properties.data.change, plot = viewOf(name.split(" ")[0])
        const drawn = () => { plot.repainted.disconnect(drawn); setTimeout(done) }
        const changed = () => { data.disconnect(changed); plot.repainted.connect(drawn) }
        data.connect(changed)
    })
    const never = new Promise((_, fail) => setTimeout(fail, 30000, "the page did not answer"))
    const all = Promise.all(names.map(painted)).then(() => performance.now() - start)
    window.elapsed = Promise.race([all, never])
}"""


def processor_seconds() -> Counter[str]:
    """So far, of the server (this process), its workers and the browser."""
    seconds = Counter({"server": time.process_time()})
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            part = "workers" if "bifur._explore.jobs" in child.cmdline() else "browser"
            if "node" not in child.name():  # Playwright's own driver
                seconds[part] += sum(child.cpu_times()[:2])
    return seconds


def milliseconds(tab: Tab, sources: list[str], pixel: Callable[[float], list[float]]) -> str:
    times, spent = [], []
    for trial in range(_TRIALS + 1):
        tab.page.mouse.move(*pixel((0.8 + 0.618034 * trial) % 1))
        tab.settle()
        time.sleep(0.2)
        tab.page.evaluate(_STOPWATCH, sources)
        before = processor_seconds()
        tab.page.mouse.down()
        tab.page.mouse.up()
        times.append(tab.read("window.elapsed"))
        spent.append(processor_seconds() - before)
    times, spent = times[1:], spent[1:]
    parts = (f"{k} {1000 * statistics.median(each[k] for each in spent):.0f}" for k in before)
    return (
        f"median {statistics.median(times):.0f} ms, {min(times):.0f} to {max(times):.0f}; "
        f"CPU ms: {', '.join(parts)}"
    )


def main(model: str = "inducible-post-encounter", parameter: str = "h2") -> None:
    if CHROMIUM is None:
        sys.exit("This needs Chromium.")
    (left, right), (low, high) = bifur.load(model).window.values()
    panels = ["series lines", "portrait runs", "portrait equilibria", "section lines"]
    with bifur.explore(model, browser=False, block=False) as page, chromium() as browser:
        tab = Tab(browser, page.url)

        def click(share: float) -> list[float]:
            up = 0.05 + 0.9 * (7 * share % 1)
            across = 0.05 + 0.9 * share
            return tab.place("diagram", left + across * (right - left), low + up * (high - low))

        def slide(share: float) -> list[float]:
            # Far enough from the last place that the press falls beside the handle.
            return tab.along(parameter, 0.15 + 0.7 * share)

        print(f"{model}, with a load of {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
        print("click to its panels:", milliseconds(tab, panels, click))
        print("slider to the diagram:", milliseconds(tab, ["diagram regions"], slide))


if __name__ == "__main__":
    main(*sys.argv[1:])
