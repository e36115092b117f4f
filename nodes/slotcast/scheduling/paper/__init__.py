"""The paper's schedulers, BTS and ETS."""
