"""Reads the formats of graph libraries, drawing programs and benchmarks.

Read in this order:

- `graphml`, `gml` and `dot` each parse their format, and hand the nodes and edges to a `Listing`.
- `benchmarks` reads DIMACS, SteinLib and Pajek, whose nodes are numbered.
- `mbt` builds on `benchmarks` to read instances of the minimum broadcast time problem.
"""
