"""From the time on a wall clock to an instant, through the hours that a zone repeats or skips."""

from datetime import timedelta, tzinfo

import numpy as np

from ingest.readings import Mask, Times
from plant.times import DAY, EPOCH, MINUTE, Micros

_MICROSECOND = timedelta(microseconds=1)


def zone_offsets(local: Times, zone: tzinfo) -> tuple[Times, Times]:
    """The UTC offsets before and after a clock change; they are equal where there is none.

    The first is the greater in an hour that is repeated, and the less in one that is skipped.
    """
    days, which = np.unique(local // DAY * DAY, return_inverse=True)
    at_midnight = _offsets(days, zone)
    changing = (at_midnight != _offsets(days + DAY, zone)[::-1]).any(axis=0)[which]
    offsets = at_midnight[:, which]
    if changing.any():
        minutes, which = np.unique(local[changing] // MINUTE * MINUTE, return_inverse=True)
        offsets[:, changing] = _offsets(minutes, zone)[:, which]
    return offsets[0], offsets[1]


def _offsets(local: Times, zone: tzinfo) -> Times:
    moments = [(EPOCH + int(each) * _MICROSECOND).replace(tzinfo=zone) for each in local]
    return np.array(
        [
            [(m.replace(fold=fold).utcoffset() or timedelta()) // _MICROSECOND for m in moments]
            for fold in (0, 1)
        ],
        np.int64,
    )


def second_time_round(local: Times, repeated: Mask, shift: Micros) -> Mask | None:
    """Which rows belong to the second pass of a repeated hour; None if their order does not show.

    `local` are the times of the rows around one clock change, in the file's order. It shows if
    the clock steps back just once, and the rows then follow on from one another.
    """
    inside = np.flatnonzero(repeated)
    found = []
    for direction in (1, -1):  # some files have the newest row first
        steps_back = np.flatnonzero(np.diff(local[inside]) * direction < 0)
        if len(inside) == 2 and local[inside[0]] == local[inside[1]]:
            steps_back = np.array([0])  # hourly rows
        if len(steps_back) != 1:
            continue
        seam = inside[steps_back[0]]
        after = (np.arange(len(local)) > seam) == (direction == 1)
        steps = np.diff(local + shift * after) * direction
        usual = np.median(np.delete(steps, seam)) if len(steps) > 1 else 0
        if (steps >= 0).all() and steps[seam] <= max(usual, shift // 2):
            found.append(after & repeated)
    return found[0] if len(found) == 1 else None
