"""A reader gives a `Draft`, and the assembly makes a network of it."""
