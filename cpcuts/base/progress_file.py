"""How local workers tell their parent where they stand."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cpcuts.base.progress import Progress

_LEAST_PAUSE = 0.25


@dataclass
class ProgressFile:
    """A listener that can be pickled. It keeps the latest stage only, and may lose one."""

    path: Path
    _posted_at: float = 0.0

    def __call__(self, progress: Progress) -> None:
        if time.monotonic() > self._posted_at + _LEAST_PAUSE:
            self._posted_at = time.monotonic()
            with suppress(OSError):
                self.path.write_text(f"{progress.stage}\n{progress.share or 0}\n", encoding="utf-8")

    def latest(self) -> Progress | None:
        """None if nothing has come, or if a worker is writing just now."""
        with suppress(OSError, ValueError):
            stage, share, _ = self.path.read_text(encoding="utf-8").split("\n")
            return Progress(stage, share=float(share) or None)
        return None
