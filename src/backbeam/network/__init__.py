"""Nodes, links, flows, hardware and rate models: immutable, validated once."""
