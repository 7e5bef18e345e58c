import pytest
from pyproj import Transformer

from backbeam import InputError, load
from tests.readers.samples import links_of, load_tables, refusal, said

PAIR = "name,type,x_m,y_m\nA,POP,0,0\nB,CN,100,0\n"


def test_demand_and_ports(write):
    header = "name,type,x_m,y_m,Customers,Downlink (Gbps),Demand up (kb/s),Port speed,Download (GB)"
    node = load_tables(write, f"{header}\nA,POP,0,0,,,,,\nB,CN,100,0,12,0.5,2000,1G,900").spec.nodes[1]
    assert (node.subscribers, node.down_mbps, node.up_mbps, node.port_mbps) == (12, 500, 2, 1000)


def test_a_fibre_is_a_fibre_on_a_site_that_donor_names(write):
    sites = "name,x_m,y_m,fibre_gbps\nA,0,0,10\nB,100,0,1\nC,0,100,0"
    nodes = load_tables(write, sites, donor="A").spec.nodes
    assert [(node.fibre_mbps, node.port_mbps) for node in nodes] == [(10_000, None), (None, 1000), (None, None)]


def test_a_sites_profile_is_found_beside_the_list(write):
    write("dish.toml", "[hardware.user]\npower_dbm = 3\n")
    network = load_tables(write, "name,type,x_m,y_m,profile\nA,POP,0,0,\nB,CN,100,0,dish.toml")
    assert network.spec.nodes[1].hardware.power_dbm == 3


def test_repeated_names(write):
    sites = PAIR + "B,CN,100,0\nB,CN,0,100\n,CN,50,50\n"
    network = load_tables(write, sites)
    assert network.node_ids == ("A", "B (1)", "B (2)", "site-1")
    assert "1 site listed twice" in said(network)
    with pytest.raises(InputError, match=r"duplicate id 'B': it may mean 'B \(1\)', 'B \(2\)'"):
        load_tables(write, sites, "from,to\nA,B")


def test_all_faults_come_in_one_message(write):
    sites = PAIR + "C,shed,5,5\nD,CN,here,5\nE,CN,5,5,5\n"
    links = "from,to,snr_db\nA,B,9\nA,C,9\nA,B,900\nA,,9\n" + "".join(f"A,X{n},9\n" for n in range(118))
    with pytest.raises(InputError) as caught:
        load_tables(write, sites, links)
    for words in (
        "123 rows cannot be used",
        "1 site with an unknown role",
        "2 rows with a value that cannot be used",
        "1 row with too many cells",
        "1 link without both ends",
        "118 links to a site that is not in the file, such as",
        "skip_bad_rows=True leaves them out",
    ):
        assert words in str(caught.value)
    assert str(caught.value).count("unknown node") == 3
    network = load_tables(write, sites, links, skip_bad_rows=True)
    assert (network.node_ids, links_of(network)) == (("A", "B"), {("A", "B"): {"snr_db": 9}})
    assert "118 links to a site that is not in the file" in said(network)


@pytest.mark.parametrize(
    ("site", "links", "words"),
    [
        ("CN,,", None, "2 sites with no position"),
        ("CN,,", "from,to\nA,B\nA,C\nA,D", "2 links with neither a figure nor a length"),
        ("CN,9e4,0", "from,to\nA,B\nA,C\nA,D", "2 links too long for a radio"),
        ("CN,900,0", "from,to,distance_m\nA,B,100\nA,C,9\nA,D,9", "2 links with a length that the positions"),
    ],
)
def test_rows_that_no_link_can_be_made_of(write, site, links, words):
    sites = f"{PAIR}C,{site}\nD,{site}\n"
    with pytest.raises(InputError, match=f"{words}.*skip_bad_rows=True"):
        load_tables(write, sites, links)
    network = load_tables(write, sites, links, skip_bad_rows=True)
    assert list(links_of(network)) == [("A", "B")]
    assert words in said(network)


def test_links_that_use_an_unread_column_of_names(write):
    with pytest.raises(InputError, match=r"'P1' is in the unread column 'code': add attribute={'id': 'code'}"):
        load_tables(write, "name,code,type\nA,P1,POP\nB,P2,CN", "from,to\nP1,P2")


@pytest.mark.parametrize(
    ("axes", "system", "options"),
    [
        ("x_102100,y_102100", "EPSG:3857", {}),
        ("X_ESRI54009,Y_ESRI54009", "ESRI:54009", {}),
        ("Easting,Northing", "EPSG:25832", {"crs": "epsg:25832"}),
        ("x,y", "EPSG:4326", {"crs": "4326"}),
    ],
)
def test_coordinate_systems(write, axes, system, options):
    project = Transformer.from_crs("EPSG:4326", system, always_xy=True).transform
    rows = [f"{name},{x},{y}" for name, (x, y) in (("A", project(9, 45)), ("B", project(9, 45.001)))]
    nodes = load(write("a.csv", "\n".join([f"name,{axes}", *rows])), donor="A", **options).spec.nodes
    assert [angle for node in nodes for angle in (node.lon, node.lat)] == pytest.approx([9, 45, 9, 45.001], abs=1e-7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"crs": "EPSG:999999"}, "unknown coordinate system"),
        ({"snap_m": 5}, "--snap-m does not apply"),
        ({"role": "POP"}, "THEIRS=OURS"),
        ({"role": {"POPP": "user"}}, "Did you mean 'POP'?"),
        ({"keep_status": "down"}, "nothing has the status 'down'"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"encoding": "rot13"}, "unknown encoding"),
    ],
    ids=str,
)
def test_bad_reading_options(write, options, words):
    assert words in refusal(write("sites.csv", PAIR), **options)


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Жилище"), ("cp1250", "Łódź"), ("shift_jis", "東京")])
def test_other_code_pages(write, encoding, name):
    files = (text.replace("B", name).encode(encoding) for text in (PAIR, "from,to\nA,B"))
    assert load_tables(write, *files, encoding=encoding).node_ids == ("A", name)
