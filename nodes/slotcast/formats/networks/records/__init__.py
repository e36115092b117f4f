"""Turns records with named fields into nodes and links, whatever file they are from.

A *record* is a table's row, a document's object, or the attributes of a graph's node or edge. A
*field* is what all the records hold under one name, and its *role* is what it means, such as `x` or
`pdr`. Every format comes this way, so a name means the same in all of them. A *place* is where a
record stands in its file, such as "line 12", for a message.

Read in this order:

- `roles` gives each name its role, and applies --columns.
- `fields` holds the records field by field, and says what their values look like.
- `rows` holds records that each have the two ends of a link.
- `links` turns those rows into links or measurements. It asks `quality` which field says how good
  they are, and `surveys` whether they are packets to be counted. `sequences` counts the packets of
  a log that has only those that arrived.
- `listing` makes a draft of a graph, and `placement` of nodes that have only positions.
- `documents` finds the lists of records in JSON or YAML.
"""
