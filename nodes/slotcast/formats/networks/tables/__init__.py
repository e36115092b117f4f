"""Finds what a table of text or cells means, and reads it as positions, links or a matrix."""
