"""How long work tells a person how it goes."""

from slotcast.support.interrupts import was_terminated


class Progress:
    """This one tells nobody; the command line has its own."""

    takes_best_so_far = False
    """Whether Ctrl-C asks a search for the best that it has, and not to end the whole job."""

    def wants_best_so_far(self) -> bool:
        """A search asks this when it is interrupted. SIGTERM and SIGHUP always end the job."""
        return self.takes_best_so_far and not was_terminated()

    def notice(self, text: str) -> None:
        """Something happened that is worth a line."""

    def update(self, stage: str, done: int = 0, total: int | None = None) -> None:
        """`done` of `total` steps of `stage` are behind us."""

    def improved(self, length: int, bound: int) -> None:
        """A scheduler has a shorter schedule, or a higher lower bound."""
        self.update(f"Planning: {length} slots, lower bound {bound}")
