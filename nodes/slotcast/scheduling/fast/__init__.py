"""The `fast` scheduler, which comes near the shortest schedule in near-linear time.

The paper's schedulers give nodes fixed roles, and count a frame only for the children that it was
planned for. Here any holder may send on any channel in any slot, and every node that overhears a
frame is covered. A schedule is made in three steps:

1. A greedy pass fills one slot after another. It serves first the nodes that have the most of the
   broadcast still behind them, since a delay there delays the end.
2. The greedy pass never looks back, so it often ends a slot or more above the optimum. A local
   search cuts off the last slot, and moves transmissions until every node is covered again. It
   repeats this until the length meets the lower bound, or its effort is spent.
3. Transmissions that no node needs are dropped, which saves energy.

Effort is counted in steps and never in seconds, and the random choices have a fixed seed. So a
network gets the same schedule on every machine.

Read in this order:

- `scheduler` is the way in. It joins the three steps, and sets the effort.
- `greedy` is step 1, and `local_search` is step 2. Step 3 is in `common/assignments`.
- `repair` uses steps 1 and 3 to plan a second broadcast, for the nodes that a run missed.
"""
