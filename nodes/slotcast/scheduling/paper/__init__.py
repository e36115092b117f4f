"""The paper's two schedulers: Basic and Enhanced Transmission Scheduling (BTS and ETS).

Both split the network into *layers* by hops from the source, and each layer into *groups* by
reception channel. In each group they pick *dominators*: no two of these are neighbours, and every
other node of the group is next to one. Nodes of the layer above, called *connectors*, send to the
dominators, which then send to their group. The sender that serves a node is its *parent*, and the
node is that sender's *child*.

As printed, the algorithms can loop for ever, miss nodes or break their own bounds. People cite them
as baselines, so each departure is the smallest under which the paper's theorem holds, and nothing
is tuned. In a tie, the node with the lowest number wins. The paper has no interference pairs.
Wherever it asks who hears a frame, they count too.

Read `layers`, which both use, then `bts`, then `ets`.
"""
