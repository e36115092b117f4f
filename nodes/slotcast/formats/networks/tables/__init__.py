"""Finds what a table of text or cells means, and reads it as positions, links or a matrix.

Users' tables come with any separator, with titles and comments, and often with no header. So each
step weighs evidence. It warns of what it assumed, and refuses what could be read in two ways.

Read in this order:

- `table` holds the rows, and lets the other modules look at the first ones.
- `text` and `workbook` make a table of a file.
- `header` tells the header from the titles and the data.
- `meaning` decides what a table's rows stand for, and calls one of the three below.
- `positions`, `edges` and `matrix` each read one kind of table.
"""
