"""How long work tells a person how it goes."""


class Progress:
    """This one tells nobody; the command line has its own."""

    def notice(self, text: str) -> None:
        """Something happened that is worth a line."""

    def update(self, stage: str, done: int = 0, total: int | None = None) -> None:
        """`done` of `total` steps of `stage` are behind us."""

    def improved(self, length: int, bound: int) -> None:
        """A scheduler has a shorter schedule, or a higher lower bound."""
        self.update(f"Planning: {length} slots, lower bound {bound}")
