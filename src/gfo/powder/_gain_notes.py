"""The warnings about the levels of b = 0 volumes. Each remedy is one that the data support."""

from collections.abc import Set

from gfo.powder._level_changes import Cause, Change

NO_B0 = (
    "rescale needs b = 0 volumes, and the series, timing and label of volume {} has none with any "
    "signal; leave out rescale"
)
NO_DRIFT = (
    "no drift was removed from volumes {}, whose b = 0 volumes are too few or too close together "
    "to show one"
)
NO_SERIES = (
    'rescale="series" changed nothing, as no two series share their timing and label. If runs were '
    "joined into one image, give their sizes with --runs, or the `series` of a Protocol"
)
#: A longer echo time can lower all voxels alike, just as a lower gain does.
MAY_BE_CONTRAST = (
    ". No echo times are known; if those differ, do not rescale, but give each with --te"
)
_RUNS = "give their sizes with --runs (the `series` of a Protocol) and pass --rescale series"


def unequal_gains(change: Change, may_be_drift: bool, rescale: Set[str]) -> str:
    """Return the warning for series that differ in level."""
    text = (
        f"the series differ in gain: at b = 0 one is {change.size:+.1%} from an earlier one, which "
        'biases the averages; rescale="series" (--rescale series) corrects that'
    )
    if may_be_drift:
        return f"{text}. The b = 0 volumes cannot tell it from a drift, which that also reduces"
    return f"{text}. It is no drift, so none was removed" if "drift" in rescale else text


def contrast(change: Change, between: str, rescale: Set[str]) -> str:
    """Return the warning for "series" or "runs" that differ by more than a gain."""
    where = "between two series" if between == "series" else _where(change)
    sizes = "" if between == "series" else "the sizes of the runs with --runs, and "
    done = ", although they were put on one level" if between in rescale else ""
    return (
        f"the signal at b = 0 changes by {change.size:+.0%} {where}, which is too much or too "
        "uneven across the image for a receiver gain. That points to different contrasts, such as "
        f"echo or inversion times, or else to motion. Such {between} do not belong in one "
        f"average{done}. To keep them apart, give {sizes}--te for each, or use --labels"
    )


def of_change(change: Change, rescale: Set[str]) -> str:
    """Return the warning for a change of level within a series."""
    size = f"{change.size:+.1%}"
    if change.cause is Cause.DRIFT:
        return (
            f'the signal at b = 0 drifts by {size}, which biases the averages; rescale="drift" '
            "(--rescale drift) corrects that"
        )
    skipped = ", so no drift was removed" if "drift" in rescale else ""
    if change.cause is Cause.OUTLIER:
        return (
            f"volume {change.after.volumes[0]} is {size} from the other b = 0 volumes, which "
            f"agree{skipped}. Look at it, and if it is corrupt, exclude it (--exclude). If it "
            f"is the only b = 0 volume of one of several joined runs, {_RUNS}"
        )
    if change.cause is Cause.STEP:
        return (
            f"the signal at b = 0 steps by {size} {_where(change)}{skipped}. That is typical of "
            f"joined runs of unequal gain; {_RUNS}"
        )
    doubt = (
        f"the signal at b = 0 changes by {size} {_where(change)}, and the b = 0 volumes cannot "
        "tell a step from a drift"
    )
    if "drift" in rescale:
        return f"{doubt}. Removing a drift does harm if it is a step. If runs were joined, {_RUNS}"
    return f"{doubt}. If runs were joined, {_RUNS}. Only if it is one run, pass --rescale drift"


def _where(change: Change) -> str:
    return f"between volumes {change.before.volumes[-1]} and {change.after.volumes[0]}"
