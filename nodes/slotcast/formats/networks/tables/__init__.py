"""Tables of positions or links, from text, workbooks and JSON records."""
