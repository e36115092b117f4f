"""Plans a broadcast: who sends in which slot, and on which channel.

At first only the source is a *holder* of the message. In each slot, each holder may send one frame
on one channel. Every node listens on its own reception channel, where it hears the nodes with which
it has a link or an interference pair. It receives in a slot only if it hears exactly one frame, and
that one comes over a link. It is then *covered*, and a holder from the next slot on. A schedule is
*valid* if it covers every node, and its *length* is its last slot. Finding a shortest valid
schedule is NP-hard.

"The paper" is You, Yuan, Tang and Chen, arXiv:1304.5330. In its symbols, k is the number of
channels, l the depth (the hops from the source to the farthest node), and T the length.

Read in this order. Nothing here touches a file.

- `planner` is the way in, and has the table of schedulers.
- `common/` has the form in which schedulers hold a schedule, and checks and prunes one.
- `bounds` proves lengths that no valid schedule can beat.
- `paper/` has BTS and ETS, the paper's baselines.
- `fast/` has a greedy pass and a local search, which come near the optimum. It also plans repair.
- `optimal/` starts from `fast`, and searches until the length meets a proven bound.
- `reliable/` plans for links that lose frames, and certifies the chance of covering every node.
"""
