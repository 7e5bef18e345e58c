import pytest

from backbeam import load
from tests.readers.samples import folder, kml, line, links_of, placemark, point, roles_of, zipped

PINS = placemark("A", point(9, 45), type="POP"), placemark("B", point(9, 45.002))
HOP = line((9, 45), (9, 45.002))


def described(text):
    return f"<description><![CDATA[{text}]]></description>"


@pytest.mark.parametrize(
    "inside",
    [
        described("<table>\n<tr>\n<th>Capacity (Gbps):</th>\n<td><b>0.3</b></td>\n</tr></table>"),
        described("<table><tr><th>Field</th><th>Value</th></tr><tr><td>capacity</td><td>300</td></tr></table>"),
        described("<table><tr><th>owner</th><th>capacity</th></tr><tr><td>us</td><td>300</td></tr></table>"),
        described(
            "<table><tr><td>Hop</td></tr><tr><td><table><tr><td>mbps</td><td>300</td></tr></table></td></tr></table>"
        ),
        described("Built in May<br><b>Capacity</b>: 300&nbsp;Mb/s<br/>Distance: a short walk"),
        "<description>owner = us\ncapacity_mbps = 300</description>",
        "<description><table><tr><td>capacity_mbps</td><td>300</td></tr></table></description>",
        '<ExtendedData xmlns:my="urn:my"><my:link><my:capacity unit="Gb/s">0.3</my:capacity></my:link></ExtendedData>',
        '<ExtendedData><SchemaData><SimpleData name="capacity_mbps">300</SimpleData></SchemaData></ExtendedData>',
        '<my:capacity_mbps xmlns:my="urn:my">300</my:capacity_mbps>',
    ],
)
def test_a_figure_is_read_wherever_it_sits(write, inside):
    network = load(write("a.kml", kml(*PINS, f"<Placemark>{inside}{HOP}</Placemark>")))
    assert links_of(network) == {("A", "B"): {"capacity_mbps": 300}}


@pytest.mark.parametrize(
    ("inside", "name"),
    [
        (described("Good for about 300 megabits"), "description"),
        (described("Capacity: 300 or so"), "Capacity"),
        ("<name>A to B, 300 Mbps</name>", "name"),
    ],
)
def test_a_figure_in_free_text_is_named(write, caplog, inside, name):
    caplog.set_level("INFO", "backbeam")
    load(write("a.kml", kml(*PINS, f"<Placemark>{inside}{HOP}</Placemark>")))
    assert f"not read (see `attribute`): {name!r}" in caplog.text


def test_role_names_a_folder(write):
    path = write("a.kml", kml(PINS[0], folder("Fed from A POP", PINS[1])))
    assert roles_of(load(path, role={"Fed from A POP": "user"})) == {"A": "donor", "B": "user"}


def test_a_kmz_whose_files_link_to_each_other(write):
    def link(address):
        return f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink>"

    members = {"doc.kml": kml(link("files/a.kml")), "files/a.kml": kml(*PINS, link("doc.kml"), link("files/a.kml"))}
    assert load(write("a.kmz", zipped(members))).node_ids == ("A", "B")
