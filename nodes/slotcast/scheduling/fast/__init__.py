"""A greedy pass, shortened by local search. Repair uses the same greedy."""
