"""Driving the page as a user does, and its server as the page does."""

import http.client
import json
import re
import shlex
import time
from urllib.parse import urlsplit

import backbeam
from backbeam.builder.options import ReadOptions
from backbeam.web.work.sources import Source
from tests.support import ROOT

EXAMPLES = ROOT / "examples"
PATIENCE_S = 300  # the first design compiles, on a machine that may be busy
_UNITS = {"b/s": 1, "kb/s": 1e3, "Mb/s": 1e6, "Gb/s": 1e9}
_PIXEL_OF = """async (id) => {
    const [{ maps }, { places }, { toLatLng }] = await Promise.all(
        ["map", "scene", "layer"].map((name) => import(`/map/${name}.js`)));
    const point = maps[0].map.latLngToContainerPoint(toLatLng(places().byId.get(id)));
    const box = maps[0].element.getBoundingClientRect();
    return [box.x + point.x, box.y + point.y];
}"""


def town(**options):
    buildings = EXAMPLES / "town" / "buildings.geojson"
    return backbeam.load(EXAMPLES / "town" / "sites.csv", buildings=buildings, profile="terragraph", **options)


def file_source(path, **options):
    return Source("file", path, ReadOptions.of(options))


def bps(text):
    number, unit = re.search(r"([\d.e+]+) ([kMG]?b/s)", text).groups()
    return float(number) * _UNITS[unit]


class Tab:
    """A browser tab on the page. `faults` collects script errors, and requests to any other server."""

    def __init__(self, context, address):
        self.page = page = context.new_page()
        self.faults = []
        own = "{0.scheme}://{0.netloc}/".format(urlsplit(address))
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda each: each.url.startswith((own, "data:", "blob:")) or self.faults.append(each.url))
        page.on("console", lambda line: "Content Security" in line.text and self.faults.append(line.text))
        page.goto(address)

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).first.click()

    def type(self, label, text, within="body"):
        field = self.page.locator(within).get_by_label(label, exact=True)
        field.fill(str(text))
        field.press("Enter")

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def section(self, title):
        return self.page.locator(f'section[aria-label^="{title}"]')

    def rows(self, selector):
        rows = self.page.locator(selector).first.locator("tbody tr")
        return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))")

    def solved(self, job="plan", *, edits=None):
        """Wait until the job's result for the present network is final, and return its headline figures."""
        if edits is not None:
            self.page.wait_for_function(f"() => parseInt(standing.textContent || 0) === {edits}")
        self.page.wait_for_selector(f"dl[data-job={job}][data-valid=true] + p[data-state=done]:not(:has(.spinner))")
        pairs = self.page.locator("[data-figure]").evaluate_all("all => all.map(e => [e.dataset.figure, e.innerText])")
        return {name.removesuffix(" of the served"): value for name, value in pairs}

    def inspected(self):
        """Wait for the selection's card, with the rates of the shown result, and return its text."""
        self.page.wait_for_selector('#inspector [aria-busy=false]:not(:has-text("being solved"))')
        return self.text("#inspector")

    def pixel(self, site, toward=None, share=0.5):
        """Return where a site is on the screen, or a point on its way toward another."""
        self.page.wait_for_selector(".map[data-version]")
        here, there = (self.page.evaluate(_PIXEL_OF, each) for each in (site, toward or site))
        return [a + share * (b - a) for a, b in zip(here, there, strict=True)]

    def click(self, site, toward=None, share=0.5):
        self.page.mouse.click(*self.pixel(site, toward, share))

    def drag(self, site, to):
        self.page.mouse.move(*self.pixel(site))
        self.page.mouse.down()
        self.page.mouse.move(*to, steps=3)
        self.page.mouse.up()

    def find(self, site):
        self.type("Find a site", site)
        return self.inspected()

    def scene(self, expression, side=0):
        """Evaluate something of what a map is drawing, such as `scene.loads.length`."""
        script = f"""async () => {{
            const {{ scene }} = (await import("/map/map.js")).maps[{side}];
            const highlights = (await import("/map/scene.js")).highlights();
            const pairs = (lines) => lines.map(({{ a, b }}) => [a.id, b.id].sort());
            return {expression};
        }}"""
        return self.page.evaluate(script)

    def download(self, name, folder):
        with self.page.expect_download() as started:
            self.press(name, "#task")
        started.value.save_as(path := folder / started.value.suggested_filename)
        return path

    def commands(self):
        return [shlex.split(line)[1:] for line in self.text("#task pre").splitlines()]


class Client:
    """A page without a browser: it sends requests over HTTP, and reads the board."""

    def __init__(self, server, tab="first"):
        self.server, self.tab, self.board = server, tab, {}
        server.session.board.listen(lambda text: self.board.update([tuple(json.loads(text).values())]))

    def request(self, method, path, body=None, headers=None, *, token=True):
        access = self.server.access
        connection = http.client.HTTPConnection("127.0.0.1", access.port, timeout=PATIENCE_S)
        query = f"{'&' if '?' in path else '?'}token={access.token}" if token else ""
        try:
            connection.request(method, path + query, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read(), response.headers
        finally:
            connection.close()

    def ask(self, action, **request):
        status, body, _ = self.request("POST", f"/api/{action}", json.dumps(request))
        return json.loads(body) | {"status": status}

    def change(self, action, **request):
        return self.ask(action, **{"version": self.board["work"]["version"], "tab": self.tab} | request)

    def edit(self, kind, *sites, **keys):
        return self.change("edit", kind=kind, sites=sites, keys=keys)

    def result(self, job="plan"):
        """Wait for the job to end on the present network, and return its result."""
        deadline_s = time.monotonic() + PATIENCE_S
        while self.board[job]["state"] == "busy" and time.monotonic() < deadline_s:
            time.sleep(0.01)
        assert self.board[job]["state"] == "done", self.board[job]
        assert self.board[f"{job}_result"]["version"] == self.board["work"]["version"]
        return self.board[f"{job}_result"]
