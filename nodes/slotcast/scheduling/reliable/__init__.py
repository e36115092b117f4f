"""Plans short schedules with a certified chance of covering every node, on any radio.

A search looks for the schedule, on a quick model of its own. Fresh trials on the real radio then
certify it. The claim rests only on those trials, so a fault in the search can cost slots, but
cannot make the certificate wrong. `docs/reliable-scheduler.md` gives the method.

Read in this order:

- `scheduler` is the way in. It shares the time out between searching and certifying.
- `certificate` plays the fresh trials, and `bound` proves how short a schedule can be at best.
- `arcs` turns the radio into the flat arrays that the search works on.
- `search` directs several lines of search, and `chain` is one of them.
- `backward_pass` improves a timetable from its last slot to its first. It plays `trials`, and has
  `slot` choose each slot's frames by the `gains` that they bring.
- `compiling` runs the inner loops of those four through Numba.
"""
