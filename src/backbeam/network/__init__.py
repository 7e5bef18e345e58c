"""The frozen `Network` and the schema of its file: nodes, links, flows, hardware and rates, validated once."""
