"""The writer of a Terragraph controller's topology and overrides, after meta-terragraph's Topology.thrift."""
