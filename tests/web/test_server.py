"""Who may reach the server, which files it reads, and how the command starts it."""

import json
import socket
import sys

import pytest

import backbeam
from backbeam.builder.options import ReadOptions
from backbeam.parsing.limits import MAX_FILE_BYTES
from backbeam.web.views.plane import MapPlane
from backbeam.web.work.flags import input_flags, read_options
from backbeam.web.work.sources import Source
from tests.support import CASES
from tests.web.pages import EXAMPLES, Client, file_source

HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
ROUTES = [
    ("GET", "/", None, {}),
    ("GET", "/app/main.js", None, {}),
    ("GET", "/leaflet/leaflet.js", None, {}),
    ("GET", "/board", None, HANDSHAKE),
    ("POST", "/api/unsaved", "{}", {}),
    ("PUT", "/upload?batch=0123abcd&name=a.csv", "id", {}),
]


@pytest.fixture
def client(serve):
    return Client(serve())


@pytest.mark.parametrize(("method", "path", "body", "headers"), ROUTES, ids=[route[1] for route in ROUTES])
def test_every_route_needs_the_token_the_host_and_the_origin(client, tmp_path, method, path, body, headers):
    access = client.server.access
    own = {"Origin": f"http://127.0.0.1:{access.port}"}
    cookie = {"Cookie": f"{access.cookie}={access.token}"}

    def status(more, token=True):
        return client.request(method, path, body, headers | more, token=token)[0]

    assert status(own, token=False) == 403
    assert status(own | {"Cookie": f"{access.cookie}=0{access.token}"}, token=False) == 403
    assert status({"Host": f"example.org:{access.port}"}) == 403
    for origin in ("https://example.org", f"http://127.0.0.1:{access.port + 1}", "null"):
        assert status({"Origin": origin}) == status(cookie | {"Origin": origin}, token=False) == 403
    if method != "GET":
        assert status(cookie, token=False) == 403
    assert not (tmp_path / "state").exists()
    assert status(cookie | own, token=False) in (200, 101)


def test_it_listens_on_loopback_alone_with_a_new_token_each_time(serve):
    first, second = serve(), serve()
    assert first._socket.getsockname()[0] == "127.0.0.1"
    assert first.access.token != second.access.token and len(first.access.token) >= 32


@pytest.mark.parametrize("path", ["/../session.py", "/%2e%2e/session.py", "/leaflet/../__init__.py", "/town/sites.csv"])
def test_no_other_file_is_served(client, path):
    assert client.request("GET", path)[0] == 404


def upload(client, name, content):
    status, body, _ = client.request("PUT", f"/upload?batch=0123abcd&name={name}", content)
    return status, json.loads(body)


def test_an_upload_reaches_no_file_that_was_not_uploaded(client, write):
    profile = write("private.toml", "bandwidth_hz = 1e8\n")
    upload(client, "sites.csv", "id,role,x_m,y_m\nA,donor,0,0\nB,user,50,0\n")
    upload(client, "leads.csv", f"id,role,x_m,y_m,profile\nA,donor,0,0,{profile}\nB,user,50,0,\n")
    for arguments in (
        [str(EXAMPLES / "village.json")],
        ["sites.csv", "--profile", str(profile)],
        ["sites.csv", "--links", "../../../village.json"],
        ["sites.csv", "--surface", str(profile)],
        ["leads.csv"],
    ):
        assert "is not among the" in client.ask("open", kind="upload", batch="0123abcd", arguments=arguments)["message"]
    assert "unknown upload" in client.ask("open", kind="upload", batch="../..", arguments=["private.toml"])["message"]
    assert client.board["work"] is None
    for name in ("..%2Fx.csv", "a%5Cb.csv", ".hidden", "x" * 300):
        assert "cannot be a file's name" in upload(client, name, "id")[1]["message"]


def test_uploads_keep_the_readers_limits(client, tmp_path):
    too_long = {"Content-Length": str(MAX_FILE_BYTES + 1)}
    status, body, _ = client.request("PUT", "/upload?batch=0123abcd&name=big.csv", None, too_long)
    assert status == 400 and "big.csv: larger than 256 MB" in json.loads(body)["message"]
    assert upload(client, "deep.json", "[" * 2_000_000)[0] == 200  # longer than any other request may be
    message = client.ask("open", kind="upload", batch="0123abcd", arguments=["deep.json"])["message"]
    assert message.startswith("deep.json") and "64 levels" in message
    assert [path.name for path in (tmp_path / "state").rglob("*.*")] == ["deep.json"]


@pytest.mark.parametrize(
    ("action", "body", "words"),
    [
        ("edit", "{", "the request"),
        ("edit", "[]", "must be an object"),
        ("close", "{}", "unknown request"),
        ("design", "{}", "no network is open"),
        ("open", '{"kind": "file", "arguments": ["x.json"]}', "named no file"),
    ],
)
def test_a_bad_request_gets_a_message(client, action, body, words):
    status, reply, _ = client.request("POST", f"/api/{action}", body)
    assert status == 400 and words in json.loads(reply)["message"]


def test_a_job_that_is_refused_says_why_and_the_plan_goes_on(serve, village):
    client = Client(serve(file_source(village)))
    client.ask("design", pin=["Church"])
    assert client.result()["fair_rate_bps"] > 0
    with pytest.raises(AssertionError, match="has no cost"):
        client.result("design")
    assert "needs sectors" in client.ask("download", kind="topology", job="plan")["message"]


def test_a_network_with_no_positions_is_drawn_and_edited_but_not_moved(serve, write):
    nodes = [{"id": name, "role": role} for name, role in (("A", "donor"), ("B", "relay"), ("C", "user"))]
    links = [{"from": a, "to": b, "capacity_mbps": 600} for a, b in ("AB", "BC")]
    client = Client(serve(file_source(write("net.json", json.dumps({"nodes": nodes, "links": links}))), "one-to-one"))
    assert client.result()["sum_rate_bps"] == pytest.approx(300e6, rel=1e-3)
    assert client.ask("site", sites=["B"], job="plan")["relayed_bps"] == pytest.approx(300e6, rel=1e-3)
    assert "no positions" in client.change("edit", kind="update_site", sites=["C"], at=[1, 2])["message"]
    client.edit("add_link", "A", "C", capacity_mbps=600)
    assert client.result()["sum_rate_bps"] == pytest.approx(600e6, rel=1e-3)
    assert [(row["id"], row["verdict"]) for row in client.result()["change"]["rows"]] == [("C", "GAINS")]


@pytest.mark.parametrize("path", [EXAMPLES / "village.json", CASES / "cell-1.json"])
def test_a_site_that_is_put_where_it_is_drawn_stays_where_it_is(path):
    network = backbeam.load(path)
    plane = MapPlane.of(network)
    for node, point in zip(network.spec.nodes, plane.of_sites(network, []), strict=True):
        position = plane.position_at(*point)
        assert position == pytest.approx(
            {key: getattr(node, key) for key in position}, abs=1e-7 if "lat" in position else 0.01
        )


def test_options_come_back_from_their_flags():
    options = ReadOptions.of(
        {"donor": ["-1", "a b"], "attribute": {"id": "osm_id"}, "two_way": True, "down_mbps": 0, "range_m": 1 / 8}
    )
    assert read_options(input_flags(options)) == options


def test_the_installed_town_is_the_example():
    files = {path.name: path.read_bytes() for path in Source.example("town").files}
    assert files == {path.name: path.read_bytes() for path in (EXAMPLES / "town").iterdir()}


def test_the_command_refuses_before_it_listens(cli, monkeypatch):
    assert "no such file" in cli("serve", "missing.csv").refusal
    assert "--profile says how to read a file" in cli("serve", "--profile", "terragraph").refusal
    assert "at most 65535" in cli("serve", "--port", 70000).refusal
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Give another --port" in cli("serve", "--port", taken.getsockname()[1]).refusal
    monkeypatch.setitem(sys.modules, "tornado", None)
    assert 'pip install ".[app]"' in cli("serve").refusal
