"""Measures schedulers and protocols over many runs. It gives numbers, and `views/` shows them.

Read in this order:

- `trials` plays one scenario under many seeds, with agents, and verifies each trial. Its result is
  the public class `Trials`.
- `assessment` gives the same result for a fixed schedule. It needs no agents, and is much quicker.
- `comparison` uses both to set schedulers and protocols side by side on one network.
- `sweep/` runs a grid of networks, seeds and loss rates, and saves tables of the results.
"""
