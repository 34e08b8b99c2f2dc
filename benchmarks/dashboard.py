"""The dashboard's cost on a small and a large network: `python -m benchmarks.dashboard`.

It needs the `test` extra, and Chromium on PATH.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

import httpx
from playwright.sync_api import Page, sync_playwright

from cellweave.server.runtime.city import City
from tests.support import Service
from tests.support.network import Network

SIZES = ((100, 1_000), (10_000, 100_000))

# Frame intervals during a zoom, and the time of each full paint, up to its pixels.
FRAMES = """async () => {
  const map = document.getElementById("map"), frame = () => new Promise(requestAnimationFrame);
  const gaps = [], paints = [];
  for (let step = 0, last = await frame(); step < 120; step++) {
    const wheel = {deltaY: step < 60 ? -5 : 5, clientX: 450, clientY: 500};
    map.dispatchEvent(new WheelEvent("wheel", wheel));
    const now = await frame();
    gaps.push(now - last);
    last = now;
  }
  await new Promise((done) => setTimeout(done, 500));
  for (let step = 0; step < 5; step++) {
    const start = await frame().then(frame);
    document.getElementById("zoom-fit").click();
    await frame().then(frame);
    paints.push(performance.now() - start);
  }
  return [gaps, paints];
}"""


def timed_ms(network: Network, part: str, **options) -> tuple[float, httpx.Response]:
    started = time.perf_counter()
    response = network.call("GET", part, **options)
    return 1000 * (time.perf_counter() - started), response


def measure(network: Network, page: Page, url: str) -> None:
    for part in ("/plan", "/history", "/map"):
        network.call("GET", part)
        network.recluster()
        fresh_ms, response = timed_ms(network, part)
        known = {"If-None-Match": response.headers["etag"]}
        polls = [timed_ms(network, part, headers=known) for _ in range(100)]
        assert all(answer.status_code == 304 for _, answer in polls)
        print(
            f"  {part:9} new epoch {fresh_ms:6.1f} ms, {len(response.content) / 1000:5.0f} kB;"
            f" 304 {median(ms for ms, _ in polls):.2f} ms"
        )
    page.goto(f"{url}/?network={network.name}")
    page.wait_for_selector("[data-state=live]")
    page.wait_for_timeout(500)
    gaps, paints = page.evaluate(FRAMES)
    print(
        f"  zoom: median frame {median(gaps):.1f} ms, 95th percentile {sorted(gaps)[113]:.1f} ms;"
        f" a full paint shows in {median(paints):.0f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-positions", action="store_true", help="lay out by similarity")
    parser.add_argument("--pictures", type=Path, help="a folder for screenshots")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder) as service,
        httpx.Client(base_url=service.url, timeout=300) as http,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1360, "height": 860})
        for stations, users in SIZES:
            print(f"{stations:,} stations, {users:,} users")
            city, network = City(stations, users), Network(http, algorithm="dph")
            if not options.no_positions:
                network.ok("PUT", "/stations", json={"stations": city.stations()})
            reports = city.step(0.0)
            for start in range(0, len(reports), 1000):
                network.batch(reports[start : start + 1000])
            network.recluster()
            measure(network, page, service.url)
            if options.pictures:
                page.screenshot(path=options.pictures / f"dashboard-{stations}.png")
            page.goto("about:blank")


if __name__ == "__main__":
    main()
