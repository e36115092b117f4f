"""Reads a network from any of many formats, and writes it in a few.

A file goes through four steps. Start with `reading`, which takes them in turn.

1. `content` unpacks and decodes the file, and `syntax/` parses it as far as a reader asks.
2. `known_formats` has one entry for each format, and the first that recognises the file reads it. A
   file that none recognises is taken for plain records: a table, or lists in JSON or YAML.
3. The format's reader in `readers/` gives a `draft.Draft`, which is what the file says. Most do so
   through `records/`, which gives each named field its role and makes nodes and links of the
   records. `tables/` makes records of rows and columns, and `values` reads single ids and numbers.
4. `assembly` applies the `options` to the draft, by rules that are the same for every format. It
   leaves the radio to `radio_choice`. Both use `media`, the simulators' models of delivery.

A wrong network is worse than none. So a reader guesses only with evidence, and says so in a
warning. Without evidence it refuses the file, and says which option would read it. Such a message
starts in lower case, as in "it has no nodes", because `draft.blaming` puts the file's name in
front.

The other modules write networks. `network_json` and `radio_json` hold Slotcast's own format,
`writers/` the other formats, and `graphs` converts to and from NetworkX.
"""
