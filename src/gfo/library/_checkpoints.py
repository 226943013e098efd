"""The saved state of the search for one set."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gfo._support.files import write_files
from gfo.library._rounds import Candidate, Slot, score

#: In format 1 the scores of default sets were the paper's J. In format 2 they ignored the fits.
_FORMAT = 3


@dataclass
class Checkpoint:
    """The state of a slot, in a file of its own.

    It keeps every improvement with its round. A round reads its neighbours as they stood before
    that round, so an interrupted build ends exactly as an uninterrupted one.
    """

    path: Path
    rounds: int
    finds: list[dict[str, Any]]

    @classmethod
    def open(cls, path: Path, slot: Slot) -> "Checkpoint":
        if not path.exists():
            return cls(path, 0, [])
        try:
            saved = json.loads(path.read_text())
            version, state = saved["format"], cls(path, saved["rounds"], saved["finds"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is no checkpoint ({error}); move it away") from None
        if version not in range(1, _FORMAT + 1):
            raise ValueError(f"{path} has format {version}; upgrade gfo-dmri to resume from it")
        if version < _FORMAT:
            for find in state.finds:
                find["score"] = score(slot, np.array(find["quaternions"]))
        return state

    def add(self, find: Candidate, round_number: int, seed: int) -> None:
        record = {"round": round_number, "seed": seed, "score": find.score, "method": find.method}
        self.finds.append({**record, "quaternions": find.q.tolist()})

    def save(self) -> None:
        content = {"format": _FORMAT, "rounds": self.rounds, "finds": self.finds}
        write_files({self.path: json.dumps(content)}, overwrite=True)

    def before(self, round_number: float) -> Candidate | None:
        earlier = [find for find in self.finds if find["round"] < round_number]
        if not earlier:
            return None
        last = earlier[-1]
        return Candidate(np.array(last["quaternions"]), last["score"], last["method"])
