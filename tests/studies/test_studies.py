"""Properties of whole studies, from the files to the averages.

An exception other than a refusal of the input fails each of them. For thousands of studies, run
`pytest tests/studies --hypothesis-profile thorough`.
"""

import re
from dataclasses import replace

import numpy as np
from hypothesis import Phase, assume, given, note, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import chdtrc

from tests.studies.routes import Choices, Saved, choices
from tests.studies.simulation import storages, studies

#: A fault of this fraction must draw a note, and the advice must bring the error below it.
FAULT = 0.05
# Shrinking a failing study takes minutes, and it is small enough as it is.
many = settings(max_examples=settings().max_examples * 3 // 2, phases=[Phase.generate])


def said(outcome):
    """Return the notes and the error. Only an array's `exclude` counts the volumes that it has."""
    return {re.sub(r"exclude=\[\d+\]", "", text) for text in [*outcome.notes, outcome.error]}


def assert_alike(first, second):
    assert said(first) == said(second)
    if not first.error:
        assert_allclose(first.values, second.values, rtol=2e-5)


@many
@given(studies(), st.data())
def test_the_command_and_both_functions_agree(study, data):
    saved, user = Saved(study, data.draw(storages(study))), data.draw(choices(study))
    by_command = saved.by_command(user)
    # `read_protocol` cannot return a table of no volumes.
    assume(not any(np.isin(files.volumes, user.drop).all() for files in saved.files))
    assert_alike(by_command, saved.by_function(user))
    assert_alike(by_command, saved.by_arrays(user))


@many
@given(studies(), st.data())
def test_how_a_study_is_stored_does_not_matter(study, data):
    user = data.draw(choices(study))
    first, second = (Saved(study, data.draw(storages(study))) for _ in range(2))
    assert_alike(first.by_command(user), second.by_command(user))


def following(user, outcome, study):
    """Do as the notes and the error say. The user can answer an "If", but doubts nothing else."""
    restarts = study.drift and study.is_drift_of_each_run and len(study.runs) > 1
    has_gains = restarts or len({run.gain for run in study.runs}) > 1
    has_echo_times = len({run.te for run in study.runs}) > 1
    for sentence in re.split(r"(?<=[a-z)\d])\. ", ". ".join([*outcome.notes, outcome.error])):
        is_certain = not re.search(r"\bif\b", sentence, re.I)
        numbers = {
            flag: [int(number) for number in listed.split(",")]
            for flag, listed in re.findall(r"--([\w-]+) (\d[\d,]*\d|\d)", sentence)
        }
        if "drop" in numbers:
            assert set(numbers["drop"]) <= set(study.traces)
            user = replace(user, drop=tuple({*user.drop, *numbers["drop"]}))
        if "b0-threshold" in numbers:
            user = replace(user, b0_threshold=numbers["b0-threshold"][0])
        if "exclude" in numbers and (is_certain or numbers["exclude"] == [study.corrupt]):
            user = replace(user, exclude=tuple({*user.exclude, *numbers["exclude"]}))
        if "--te" in sentence and has_echo_times:
            user = replace(user, gives_te=True)
        if "--runs" in sentence and (has_gains or has_echo_times):
            user = replace(user, gives_runs=True)
        for name, is_true in (("series", has_gains), ("drift", study.drift != 0)):
            if f"--rescale {name}" in sentence and (is_certain or is_true):
                user = replace(user, rescale=tuple(sorted({*user.rescale, name})))
    return user


def hidden_change(study):
    """Return the largest change from a volume to the nearest sound b = 0 volume of its run."""
    runs, gains = study.column("run"), study.gains
    sound = np.flatnonzero(study.column("is_b0") & (study.levels == gains))
    changes = [0.0]
    for volume, run in enumerate(runs):
        own = sound[runs[sound] == run]
        if not len(own):
            return np.inf
        changes.append(abs(gains[volume] / gains[own[np.abs(own - volume).argmin()]] - 1))
    return max(changes)


def faults(study):
    """Return the largest change among b = 0 volumes of one echo time: shown, and like scatter.

    Levels that go up and down show nothing if a scatter of 2% does that in one scan of 1000.
    """
    shown, like_scatter = [0.0], [0.0]
    for te in {run.te for run in study.runs}:
        levels = study.levels[study.column("is_b0") & (study.column("te") == te)]
        if len(levels) > 1:
            is_monotonic = (np.diff(levels) >= 0).all() or (np.diff(levels) <= 0).all()
            probability = chdtrc(len(levels) - 1, len(levels) * np.log(levels).var() / 0.02**2)
            kind = shown if is_monotonic or probability < 1e-3 else like_scatter
            kind.append(levels.max() / levels.min() - 1)
    return max(shown), max(like_scatter)


def errors(outcome, study):
    """Return, for each echo time, how unequal the shells' averages over their true ones are."""
    ratios = {}
    for number, shell in enumerate(outcome.shells):
        te = shell["te"] if "te" in shell.dtype.names else study.runs[0].te
        truth = study.signal(1000 * shell["b"] - 1e-3, shell["b_delta"], te)
        ratios.setdefault(te, []).append(outcome.values[..., number].sum() / truth.sum())
    return [max(own) / min(own) - 1 for own in ratios.values()]


@many
@given(studies(), st.data())
def test_following_the_advice_ends_near_the_truth(study, data):
    saved = Saved(study, data.draw(storages(study, ("table", "option", "sidecar", "nowhere"))))
    user, before = Choices(), None
    while user != before:
        outcome = saved.by_command(user)
        note(f"{user}: {outcome.notes} {outcome.error}")
        user, before = following(user, outcome, study), user
    if outcome.error:
        assert "b = 0 volume" in outcome.error and hidden_change(study) == np.inf
    else:
        unnoticed = 0 if user.rescale else faults(study)[1]
        assert max(errors(outcome, study)) < max(FAULT, unnoticed + 0.01) + hidden_change(study)


@many
@given(studies(), st.data())
def test_a_fault_that_the_b0_volumes_show_draws_a_note(study, data):
    saved = Saved(study, data.draw(storages(study)))
    outcome = saved.by_command(Choices(drop=tuple(study.traces), b0_threshold=80))
    fault, like_scatter = faults(study)
    has_note = any("b = 0" in text for text in outcome.notes)
    assert not outcome.error
    if fault > FAULT + study.sigma / 1000:  # the noise may hide a little of it
        assert has_note
    if fault == like_scatter == 0:
        assert not has_note
