"""Rebuild or improve the library of sets. `gfo build-library` is the command."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gfo import cost, designs, evaluate
from gfo._editions import packing
from gfo._editions.packing import DESIGNS, Entry
from gfo._geometry import quaternions as quat
from gfo._library_search.checkpoints import Checkpoint
from gfo._library_search.hunt import Find, Slot, hunt, is_better, score
from gfo._support import checks
from gfo._support.checks import Array
from gfo._support.files import PathLike, write_files
from gfo._support.parallel import Workers, check_jobs, one_thread, progress_bar

__all__ = ["build"]

_PAPER_DESIGNS = ((2, 7), (3, 12), (4, 30), (5, 44))


def build(
    folder: PathLike,
    *,
    designs: Sequence[str] = ("gfo", "esr", "esr-s2", "t-design"),
    sizes: Sequence[int] | None = None,
    rounds: int = 1,
    effort: float = 1.0,
    seed: int = 0,
    from_scratch: bool = False,
    n_jobs: int = 1,
    progress: bool | None = None,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Search until every set has had `rounds` rounds, and return the records of the better ones.

    Each result is saved in `folder` as it comes, and a later call resumes from there. The search
    starts from the shipped sets unless `from_scratch`, and never takes a worse set for a better
    one. Sets that beat the shipped ones (or all, `from_scratch`) are packed into
    `folder/edition-K.npz`. `sizes` selects among all but the t-designs. The design "linear"
    is searched only on request.

    The result does not depend on `n_jobs` or on joblib's backend. For a Dask cluster, pass the
    address of its `scheduler`.
    """
    slots = _slots(designs, sizes)
    rounds, seed = checks.integer(rounds, "rounds", 0), checks.integer(seed, "seed", 0)
    effort, n_jobs = checks.positive(effort, "effort"), check_jobs(-1 if scheduler else n_jobs)
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    states = {slot: Checkpoint.open(folder / f"{slot.name}.json", slot) for slot in slots}
    shelves = packing.shelves()[: 1 if from_scratch else None]
    with one_thread:
        for slot, state in states.items():
            if not state.finds and (entry := _shipped(slot, shelves[-1])):
                held = Find(entry.q, score(slot, entry.q), entry.record["method"])
                state.add(held, 0, entry.record["seed"])
    total = sum(max(0, rounds - state.rounds) for state in states.values())
    with (
        _cluster(scheduler),
        Workers(n_jobs) as workers,
        progress_bar(total, "library", progress) as bar,
    ):
        for turn in range(1, rounds + 1):
            due = [slot for slot in slots if states[slot].rounds < turn]
            tasks = [
                (
                    slot,
                    seed,
                    turn,
                    effort,
                    states[slot].before(turn),
                    _neighbours(slot, states, turn),
                )
                for slot in due
            ]
            for slot, find in zip(due, workers.starmap(hunt, tasks), strict=True):
                if find:
                    states[slot].add(find, turn, seed)
                states[slot].rounds = turn
                states[slot].save()
                bar.update()
    # The edition covers the whole folder, so that a narrower call drops nothing from it.
    for slot in _slots(DESIGNS, range(3, checks.MAX_N + 1)):
        if slot not in states and (path := folder / f"{slot.name}.json").exists():
            states[slot] = Checkpoint.open(path, slot)
    with one_thread:
        entries = _improvements(states, shelves[-1])
    if entries:
        target = folder / f"edition-{len(shelves)}.npz"
        write_files({target: packing.pack(entries, len(shelves))}, overwrite=True)
    return [entry.record for entry in entries]


@contextmanager
def _cluster(scheduler: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        if scheduler:
            from joblib import parallel_config

            stack.enter_context(checks.optional("distributed", "dask").Client(scheduler))
            stack.enter_context(parallel_config(backend="dask"))
        yield


def _slots(names: Sequence[str], sizes: Sequence[int] | None) -> list[Slot]:
    slots = []
    for name in dict.fromkeys([names] if isinstance(names, str) else names):
        if checks.choice(name, "design", DESIGNS) == "t-design":
            slots += [Slot(name, N, t) for t, N in _PAPER_DESIGNS]
            slots += [Slot(name, 0, t) for t in range(2, 9)]
        else:
            usual = [*range(3, 129), *([150, 200, 256] if name in ("gfo", "linear") else [])]
            chosen = sorted(set(usual if sizes is None else sizes))
            slots += [Slot(name, checks.integer(N, "N", 3, checks.MAX_N)) for N in chosen]
    return slots


def _shipped(slot: Slot, shelf: packing.Shelf) -> Entry | None:
    if slot.N:
        return shelf.get((slot.design, slot.N))
    strong = [entry for entry in shelf.values() if entry.record.get("t", 0) >= slot.t]
    return min(strong, key=lambda entry: len(entry.q), default=None)


def _neighbours(slot: Slot, states: dict[Slot, Checkpoint], turn: int) -> list[Array]:
    nearby = [states.get(slot._replace(N=slot.N + step)) for step in (-2, -1, 1, 2)]
    return [find.q for state in nearby if state and (find := state.before(turn))]


def _improvements(states: dict[Slot, Checkpoint], shelf: packing.Shelf) -> list[Entry]:
    entries: packing.Shelf = {}
    # By rising t, so that of two designs of one size the stronger stays.
    for slot in sorted(states):
        find, old = states[slot].before(np.inf), _shipped(slot, shelf)
        # A default set that the scorecard never ranked is issued again if it holds its place.
        unranked = old and slot.design == "gfo" and "scorecard" not in old.record
        if find is None or (
            old and not is_better(find.score * (1 - 2e-6 * bool(unranked)), score(slot, old.q))
        ):
            continue
        key, last = (slot.design, len(find.q)), states[slot].finds[-1]
        rivals = [held.record.get("t", 0) for held in (entries.get(key), shelf.get(key)) if held]
        if slot.t >= max(rivals, default=0):
            record = {"design": slot.design, "N": len(find.q), **_measured(slot, find.q)}
            record |= {"method": find.method, "seed": last["seed"], "round": last["round"]}
            entries[key] = Entry(record, find.q)
    return [entries[key] for key in sorted(entries)]


def _measured(slot: Slot, q: Array) -> dict[str, Any]:
    R = quat.to_matrices(q)
    if slot.t:
        residual = designs.t_design_residual(R, slot.t)
        return {"t": slot.t, "measure": "designs.t_design_residual", "cost": residual}
    if slot.design == "gfo":
        return {
            "measure": "cost.gfo_cost",
            "cost": cost.gfo_cost(R),
            "scorecard": evaluate.scorecard(R).mean,
        }
    energy = designs.esr_energy if slot.design == "esr" else designs.esr_s2_energy
    return {"measure": f"designs.{energy.__name__}", "cost": energy(R)}
