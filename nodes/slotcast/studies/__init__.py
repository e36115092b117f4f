"""Comparisons, trials and sweeps. They give numbers, and draw nothing."""
