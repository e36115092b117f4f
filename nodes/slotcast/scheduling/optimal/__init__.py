"""The `optimal` scheduler, which finds a shortest schedule and proves that none is shorter.

The search holds a valid schedule and a proven lower bound, which at first are those of `fast`. It
closes the gap between them by asking a *decision problem*: is there a valid schedule of T slots?
A yes comes with a schedule, which is checked against the radio rule. A no raises the bound to
T + 1. The schedule is proven optimal when its length meets the bound, and in no other way.

No one method answers quickly on every network, so several take turns. They are trusted differently:

    Method                                  Can find a schedule   Can prove a no
    SAT, on the whole problem               yes                   yes
    SAT, for the farthest nodes alone       no                    yes
    The linear relaxation                   no                    yes, once checked in integers
    The same program in integers            yes                   no
    SAT, on belief propagation's shortlist  yes                   no
    More local search                       yes                   no

A SAT solver reasons well about collisions, but counts badly: it is slow to see that twelve leaves
cannot be served in eleven slots. The linear relaxation leaves out collisions, but counts well. A
method that runs out of effort proves nothing.

Read in this order:

- `scheduler` is the way in. It keeps the time limit, by running the search in a child process.
- `search` chooses the lengths to ask about, and gives the methods their turns.
- `decision_problem` states the question, and lists the transmissions that could be of use.
- `sat`, `relaxation` and `belief_propagation` each work on that list.
"""
