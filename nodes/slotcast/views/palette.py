"""Colours that colour-blind people can tell apart, from Okabe and Ito's set and Tol's."""

DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933", "#882255")
"""Never used twice in one picture: past this many channels, numbers tell them apart."""
TROUBLE = "#d55e00"
"""Always goes with a shape of its own."""
INK = "#1c2430"
MUTED = "#5b6675"
FAINT = "#d9dee5"
