"""The warnings about the levels of b = 0 volumes. Each remedy is one that the data support."""

from collections.abc import Mapping, Set
from typing import NamedTuple

from gfo.powder._level_changes import Cause, Change, Fault
from gfo.powder._levels import is_another_contrast

NO_B0 = (
    "volumes {} cannot be rescaled, since no b = 0 volume with any signal shows their level. Leave "
    "out rescale (--rescale)"
)
NO_DRIFT = (
    "no drift was removed from volumes {}, whose b = 0 volumes are too few or too close together "
    "to show one"
)
NO_SERIES = (
    'rescale="series" changed nothing, as no two series share their timing and label. If runs were '
    "joined into one image, give their sizes with --runs, or the `series` of a Protocol"
)
EACH_ALONE = (
    "each timing and label was levelled only within itself. A gain or a drift between two of them "
    "cannot be seen, and stays"
)
_RUNS = "give their sizes with --runs (the `series` of a Protocol)"
_BOTH = 'rescale=["series", "drift"] (--rescale series --rescale drift)'
_EXCLUDE = "Look at volume {after}, and if it is corrupt, pass exclude=[{row}] (--exclude {after})"
_EXCLUDE_OTHER = "If it is volume {before}, pass exclude=[{other}] (--exclude {before})"
#: Artefacts darken a volume. One that is this much brighter than the others is less weighted.
_OTHER_WEIGHTING = 1
_FLOOR = "powder.shells with floor=0.002 (--floor 0.002) keeps them apart"
_OF_RUNS = (Cause.SERIES, Cause.STEP)

#: What the levels show, by the likeliest cause.
_FINDINGS = {
    Cause.SERIES: "the series differ in level: at b = 0 one is {size} from an earlier one",
    Cause.STEP: "the signal at b = 0 changes by {size} between volumes {before} and {after}",
    Cause.DRIFT: "the signal at b = 0 changes by {size} from volume {before} to volume {after}",
    Cause.RESTART: "the signal at b = 0 changes by {size} within a series",
    Cause.OUTLIER: "volume {after} is {size} from the other b = 0 volumes",
    Cause.WEIGHTING: "volume {after} is {size} from volume {before}, and both count as b = 0",
    Cause.SCATTER: "the b = 0 volumes are irregular: volume {after} is {size} from volume {before}",
}
#: The remedy for each cause, where the data decide it and where they do not.
_REMEDIES = {
    Cause.SERIES: (
        'Unequal gains bias the averages, and rescale="series" (--rescale series) corrects them',
        'If the series differ in gain, pass rescale="series" (--rescale series)',
    ),
    Cause.STEP: (
        f"Such a step is typical of joined runs of unequal gain; {_RUNS} and pass --rescale series",
        f"If runs were joined, {_RUNS} and pass --rescale series",
    ),
    Cause.DRIFT: (
        'This drift biases the averages, and rescale="drift" (--rescale drift) corrects it',
        'Only if the signal drifted, pass rescale="drift" (--rescale drift)',
    ),
    Cause.RESTART: (
        f"This drift restarts in each series, and {_BOTH} corrects it",
        f"If it drifted anew in each series, pass {_BOTH}",
    ),
    Cause.OUTLIER: (_EXCLUDE, _EXCLUDE),
    Cause.WEIGHTING: (f"They differ in b, and {_FLOOR}", f"If their b-values matter, {_FLOOR}"),
}


class Context(NamedTuple):
    """What the wording of a note depends on, beside its fault."""

    rescale: Set[str]
    knows_echo_times: bool
    #: The number by which `exclude` names each volume, by its number as it was scanned.
    rows: Mapping[int, int]


def is_contrast(fault: Fault) -> bool:
    """Say whether a fault is likeliest a change between runs, and one that no gain explains."""
    if next(iter(fault)) is Cause.OUTLIER:
        return False
    changes = [change for cause, change in fault.items() if cause in _OF_RUNS]
    return any(is_another_contrast(change.before, change.after) for change in changes)


def hinders_drift(fault: Fault, rescale: Set[str]) -> bool:
    """Say whether a fault would bend the curve of a drift, so that removing one does harm."""
    if set(fault) == {Cause.SERIES} and "series" in rescale:
        return False
    return Cause.DRIFT not in fault or is_contrast(fault)


def of_fault(fault: Fault, context: Context) -> str | None:
    """Return the warning for a fault, or None if `rescale` has dealt with it."""

    def filled(sentence: str, change: Change) -> str:
        before, after = change.before.times[-1], change.after.times[0]
        size = f"{change.size:+.1%}"
        row, other = context.rows[after], context.rows[before]
        return sentence.format(size=size, before=before, after=after, row=row, other=other)

    asked = [Cause[name.upper()] for name in context.rescale]
    left = [cause for cause in fault if cause not in asked]
    likeliest, is_ambiguous = next(iter(fault)), len(fault) > 1
    sentences = [filled(_FINDINGS[likeliest], fault[likeliest])]
    if is_contrast(fault):
        left = [cause for cause in left if cause is Cause.OUTLIER]
        sentences += _of_contrast(fault, context)
    elif not left:
        return None
    elif is_ambiguous:
        first, *others = (cause.value for cause in Cause if cause in fault)
        sentences.append(f"The b = 0 volumes cannot tell {first} from {' or '.join(others)}")
    for cause in filter(_REMEDIES.__contains__, left):
        more = _of_outlier(fault, context) if cause is Cause.OUTLIER else []
        sentences += [
            filled(text, fault[cause]) for text in [_REMEDIES[cause][is_ambiguous], *more]
        ]
    if not context.knows_echo_times and set(left) & set(_OF_RUNS):
        # A longer echo time can lower all voxels alike, just as a lower gain does.
        sentences.append("No echo times are known; if those differ, give each with --te instead")
    if "drift" in context.rescale and hinders_drift(fault, context.rescale):
        sentences.append("Because of this, no drift was removed there")
    elif "drift" in context.rescale and Cause.DRIFT in fault:
        sentences.append("It was removed as a drift, which does harm if it is none")
    return ". ".join(sentences)


def _of_outlier(fault: Fault, context: Context) -> list[str]:
    change = fault[Cause.OUTLIER]
    sentences = [_EXCLUDE_OTHER] if len(change.before.levels) == 1 else []
    if change.size > _OTHER_WEIGHTING:
        sentences.append("If instead the others are weighted, the table is not that of this image")
    return sentences + ["Until then, it biases the rescaling"] * bool(context.rescale)


def _of_contrast(fault: Fault, context: Context) -> list[str]:
    sentences = [
        "That is too much or too uneven across the image for a receiver gain, and points to motion "
        "or to different contrasts, such as echo or inversion times",
        "If the contrasts differ, keep them apart with --te for each series, or with --labels",
    ]
    if Cause.STEP in fault:
        sentences.append(f"If runs were joined, first {_RUNS}")
    elif "series" in context.rescale:
        sentences.append("The series were put on one level all the same")
    return sentences
