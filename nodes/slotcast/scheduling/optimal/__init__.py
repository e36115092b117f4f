"""Exact search, by SAT and linear programming."""
