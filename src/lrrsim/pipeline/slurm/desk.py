"""Where the wrappers of one run keep their papers."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...files import write_atomically
from ..signals import STOP_FILE


@dataclass(frozen=True)
class Desk:
    folder: Path
    run_folder: Path
    snakemake_pid: int

    def note(self, text: str) -> None:
        """For the main process to show."""
        with (self.folder / "notes").open("a") as file:
            print(text, file=file)

    def reason_to_stop(self) -> str:
        try:
            os.kill(self.snakemake_pid, 0)
            return (self.run_folder / STOP_FILE).read_text() or "The run has stopped."
        except ProcessLookupError:
            return "The run has ended."
        except FileNotFoundError:
            return ""

    def submissions(self) -> list[str]:
        """As sbatch names them: an id, and perhaps a semicolon and a cluster."""
        return [name for name in os.listdir(self.folder / "jobs") if name[0].isdigit()]

    def request(self, job: str) -> dict[str, Any]:
        return dict(json.loads((self.folder / "jobs" / job).read_bytes()))

    def keep(self, job: str, request: dict[str, Any]) -> None:
        write_atomically(self.folder / "jobs" / job, json.dumps(request))

    @property
    def ended(self) -> Path:
        """Jobs that succeed leave their ids here, so that the controller need not be asked."""
        return self.folder / "ended"

    @property
    def unsure(self) -> Path:
        """It exists once an sbatch has failed that may yet have been accepted."""
        return self.folder / "unsure"

    def recall(self) -> dict[str, Any]:
        file = self.folder / "memory.json"
        return dict(json.loads(file.read_bytes())) if file.exists() else {}

    def remember(self, memory: dict[str, Any]) -> None:
        write_atomically(self.folder / "memory.json", json.dumps(memory))
