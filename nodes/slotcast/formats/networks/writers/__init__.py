"""Writes a network in the formats that `convert --to` offers, each of which reads back the same.

Read `choice` first, which picks the writer. `graph_files` writes GraphML, GeoJSON and CSV, and
`cooja` writes a simulation. All take their attributes from `network_json`.
"""
