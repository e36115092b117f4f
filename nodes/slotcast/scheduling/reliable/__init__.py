"""Schedules with a certified chance of covering every node, on any radio."""
