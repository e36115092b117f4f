"""Writes a run in the formats of other tools. `views/exporting` chooses among them.

Read `text` first. It makes users' text safe to show, for these writers and for the views. Then:

- `tables` writes the events, or the nodes, as CSV.
- `tree_graphml` writes the broadcast tree as GraphML.
- `pcap` writes the frames for Wireshark.
- `c_header` writes the schedule as tables for firmware.
"""
