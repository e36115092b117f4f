"""Collects what makes a run inconclusive."""

from pathlib import Path

from slotcast.formats.run_folder.files import resume_hint
from slotcast.model.record import PROTOCOL_FAILED, RunRecord

MOST_PROBLEMS = 100


class Findings:
    """The first problems found. Any at all makes the verdict `inconclusive`."""

    def __init__(self, record: RunRecord, folder: Path | None = None) -> None:
        self.problems: list[str] = []
        self._failed = record.failure is not None or record.ended is None
        self._last_slot = record.slots
        if self._failed:
            cause = record.failure or "it is still going, or its coordinator was killed."
            if folder and PROTOCOL_FAILED not in cause:  # That protocol would only fail again.
                gap = "\n" if "\n" in cause else " "
                cause += gap + resume_hint(folder, record)
            self.problems.append(f"The run did not finish: {cause}")

    def contradiction(self, problem: str) -> None:
        """Something is there that cannot be."""
        if len(self.problems) < MOST_PROBLEMS:
            self.problems.append(problem)

    def incomplete(self, problem: str, slot: int | None = None) -> None:
        """Something is absent. Past the point where a run failed, that goes without saying."""
        if not self._failed or (slot is not None and slot <= self._last_slot):
            self.contradiction(problem)
