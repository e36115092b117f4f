"""Reads and writes every file that holds a network, a schedule or a run.

Read in this order:

- `output` writes files and makes folders, so that nothing is lost or half written.
- `documents` reads and writes Slotcast's own JSON documents, which carry a format number.
- `run_folder/` names and reads the files that a run leaves.
- `networks/` reads a network from any of many formats, and writes it in a few.
- `exports/` writes a run in the formats of other tools.
"""
