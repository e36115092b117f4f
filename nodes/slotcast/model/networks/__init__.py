"""A network, held in NumPy arrays so that it can have millions of nodes.

Nodes are the numbers 0..n-1, and only `Network.ids` has their names. Read in this order:

- `pairs` has the undirected graph that holds links and interference pairs, and its searches.
- `network` has `Network`, which all other parts take.
- `radio` has the table of radios, and the settings of a network's own.
- `measurements` has what was measured in each direction, and works out the links from it.
- `geometry` works out the links from positions and a range.
- `generation` makes random networks.
"""
