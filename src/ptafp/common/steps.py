"""The progress of stages whose own number of steps is not known beforehand."""

from ptafp.common.progress import Progress

_PARTS = 100  # of the bar, for each stage
_HALFWAY = 20  # steps. A stage's part of the bar is half full after this many, and full only at its end.


class Steps:
    def __init__(self, progress: Progress | None, stages: int = 1) -> None:
        self._progress, self._stages = progress, stages
        self._stage, self._steps = 0, 0

    def _show(self) -> None:
        if self._progress:
            within = _PARTS * self._steps // (self._steps + _HALFWAY)
            self._progress(_PARTS * self._stage + within, _PARTS * self._stages)

    def tick(self) -> None:
        self._steps += 1
        self._show()

    def finish(self) -> None:
        """End all the stages, some of which may have been skipped."""
        self._stage = self._stages - 1
        self.advance()

    def advance(self) -> None:
        """End a stage."""
        self._stage, self._steps = self._stage + 1, 0
        self._show()
