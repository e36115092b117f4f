"""Plays a broadcast: two state machines, the wire between them, and what drives them."""
