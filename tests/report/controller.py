"""The checks of Terragraph's controller on a topology and its overrides, written from its source."""

import json
import re
from collections import Counter, defaultdict
from itertools import combinations

CN, DN, WIRELESS, ETHERNET = 1, 2, 1, 2


def check_as_the_controller(topology, overrides):
    sites, nodes = ({each["name"]: each for each in topology[key]} for key in ("sites", "nodes"))
    assert topology["name"] and "" not in sites.keys() | nodes.keys()
    assert (len(sites), len(nodes)) == (len(topology["sites"]), len(topology["nodes"]))
    for at in (each["location"] for each in sites.values()):
        assert abs(at["latitude"]) <= 90 and abs(at["longitude"]) <= 180 and 0 <= at["accuracy"] < 50
    owner, on_site = {}, defaultdict(list)
    for name, node in nodes.items():
        assert node["site_name"] in sites and node["node_type"] in (CN, DN) and node["status"] in (1, 2, 3)
        assert "polarity" not in node and not (node["pop_node"] and node["node_type"] == CN)
        on_site[node["site_name"]].append(name)
        for mac in (node["mac_addr"], *node["wlan_mac_addrs"]):
            assert re.fullmatch(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}", mac) and owner.setdefault(mac, name) == name
    assert max(map(len, on_site.values())) <= 4 and any(node["pop_node"] for node in nodes.values())
    added = [sorted(pair, key=str.encode) for names in on_site.values() for pair in combinations(names, 2)]
    names = [each["name"] for each in topology["links"]] + [f"link-{a}-{z}" for a, z in added]
    assert len(set(names)) == len(names) and overrides.keys() <= nodes.keys()
    peers, parents, frames, codes = Counter(), Counter(), defaultdict(list), defaultdict(set)
    for each in topology["links"]:
        ends = a, z = each["a_node_name"], each["z_node_name"]
        macs = each["a_node_mac"], each["z_node_mac"]
        types = [nodes[end]["node_type"] for end in ends]
        assert a.encode() < z.encode() and each["name"] == f"link-{a}-{z}" and DN in types
        if each["link_type"] == ETHERNET:
            assert macs == ("", "")
            continue
        assert each["link_type"] == WIRELESS and all(
            m in nodes[e]["wlan_mac_addrs"] for e, m in zip(ends, macs, strict=True)
        )
        radios = [overrides[e]["radioParamsOverride"][m]["fwParams"] for e, m in zip(ends, macs, strict=True)]
        ways = [overrides[e]["linkParamsOverride"][m]["fwParams"] for e, m in zip(ends, macs[::-1], strict=True)]
        assert {radio["polarity"] for radio in radios} == {1, 2}
        assert radios[0]["channel"] == radios[1]["channel"] in (1, 2, 3, 4)
        assert ways[0] == ways[1] and ways[0]["txGolayIdx"] == ways[0]["rxGolayIdx"] in (1, 2)
        assert ways[0]["controlSuperframe"] in ((255,) if CN in types else (0, 1))
        assert CN in types or not each.get("is_backup_cn_link")
        for mac, kind in zip(macs, types, strict=True):
            peers[mac] += 1
            parents[mac] += kind == CN and not each.get("is_backup_cn_link")
            frames[mac] += [ways[0]["controlSuperframe"]] * (CN not in types)
            codes[mac].add(ways[0]["txGolayIdx"])
    assert max(peers.values()) <= 15 and max(parents.values()) <= 1
    assert all(len(set(each)) == len(each) <= 2 for each in frames.values())
    assert all(len(each) == 1 for each in codes.values())


def contents(network):
    document = network.to_dict()
    return document | {"links": sorted(json.dumps(row) for row in document["links"])}
