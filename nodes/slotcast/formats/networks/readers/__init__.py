"""One reader per topology format. Each gives a `Draft`."""
