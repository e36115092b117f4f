"""The public calls, which take and give NetworkX graphs. Import them from `slotcast`.

A call turns its graph into a `Network` and its keywords into groups of options, and hands both to a
lower layer. Its docstring is its reference, written out in full because an editor runs no code.
`tests/api/test_docstrings.py` runs the examples, and checks the keywords and their defaults.

Read in this order:

- `arguments` has the keywords that several calls share, and the way from a graph to a network.
- `networks` makes, reads and writes networks.
- `planning` plans, compares and assesses schedules.
- `running` plays, resumes and verifies runs.
- `views` reports, exports and draws.
- `sweep` repeats an experiment over many networks.
"""
