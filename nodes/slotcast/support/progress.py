"""The interface through which long work tells a person how it is going."""

from slotcast.support.interrupts import was_terminated


class Progress:
    """Takes reports of progress, and shows none. The command line has a subclass that does."""

    takes_best_so_far = False
    """Whether Ctrl-C asks a search for the best that it has, and not to end the whole job."""

    def wants_best_so_far(self) -> bool:
        """Return whether a search that was interrupted should give its best result, and not raise.

        SIGTERM and SIGHUP always end the job.
        """
        return self.takes_best_so_far and not was_terminated()

    def notice(self, text: str) -> None:
        """Report something that is worth a line of its own."""

    def update(self, stage: str, done: int = 0, total: int | None = None) -> None:
        """Report that `done` of the `total` steps of `stage` are finished."""

    def improved(self, length: int, bound: int) -> None:
        """Report that a scheduler has a shorter schedule, or a higher lower bound."""
        self.update(f"Planning: {length} slots, lower bound {bound}")
