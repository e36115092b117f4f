"""Has a reader for each format. A reader takes a `File` and the options, and returns a `Draft`.

`known_formats` says which reader gets which file. Read in this order:

- `plain` reads tables, and lists in JSON or YAML. It gets whatever no other reader recognises.
- `graphs/` reads the formats of graph libraries, drawing programs and benchmarks.
- `maps/` reads the maps that the operators of a network keep.
- `simulators/` reads the scenarios and traces of network simulators.
"""
