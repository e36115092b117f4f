"""Reads a network from any of many formats, and writes it in a few.

A file goes through four steps, which `reading` takes in turn.

1. `content` unpacks and decodes it, and `syntax` parses it as far as a reader asks.
2. `known_formats` has one entry for each format, and the first that recognises the file reads it.
   A file that none recognises is taken for plain records: a table, or lists in JSON or YAML.
3. The reader gives a `Draft`, which is what the file says. Most do so through `records`, which
   gives each named field its role and makes nodes and links of the records.
4. `assembly` applies the options to the draft, by rules that are the same for every format.

A wrong network is worse than none. So a reader guesses only with evidence, and says so in a
warning. Without evidence it refuses the file, and says which option would read it.
"""
