"""Picks the base's joints out of samples that may hold others, or only some of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, nan
from operator import itemgetter
from time import monotonic
from typing import NamedTuple

from diffdrive_odometry.base.sensing.clock import PERIODS_IN_A_GAP
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tuning import TUNING
from diffdrive_odometry.errors import nearest, suggest

MAX_JOINTS_IN_SAMPLE = 10_000

_MOST_LAYOUTS_KEPT = 32
_MOST_NAMES_KEPT = 256
_PATIENCE_S = 1.0
_MISSPELLING_SIMILARITY = 0.8


class JointSample(NamedTuple):
    """What a JointState holds. It may have other joints too, or only some of the base's.

    Attributes:
        stamp_ns: When the joints were read, in ns.
        names: The joints' names, in any order.
        positions: One for each name, or none; in rad, unless `position_scale` says otherwise.
        velocities: One for each name, or none; in rad/s, unless `velocity_scale` says otherwise.
        arrival_ns: When it arrived. It stands in for stamps that are unset or in the wrong unit.
    """

    stamp_ns: int
    names: Sequence[str]
    positions: Sequence[float] = ()
    velocities: Sequence[float] = ()
    arrival_ns: int | None = None


Reading = tuple[int, Sequence[float], Sequence[float], Sequence[float], Sequence[float]]
"""The base's joints at one stamp: the stamp in ns, the wheels' positions, their velocities, the
steering joints' positions, and how much older each wheel's values are, in s, where they come
separately. An array that the samples lack is empty, or NaN."""


@dataclass
class _Latest:
    """The last that was heard of a joint."""

    stamp_ns: int | None = None
    period_ns: float = inf
    position: float = nan
    velocity: float = nan
    is_fresh: bool = False


def _picker(indices: Sequence[int]) -> Callable[[Sequence[float]], tuple[float, ...]]:
    """Return a function that picks these items. itemgetter is faster, but needs two or more."""
    if len(indices) > 1:
        return itemgetter(*indices)
    return (lambda values: (values[indices[0]],)) if indices else (lambda _: ())


class Gatherer:
    """Turns samples into readings of every joint."""

    def __init__(self, wheels: Sequence[str], steering: Sequence[str], faults: Faults) -> None:
        """Gather the joints of these names."""
        self._faults = faults
        self._latest = {joint: _Latest() for joint in (*wheels, *steering)}
        self._wheel_count = len(wheels)
        self._wheels = [self._latest[joint] for joint in wheels]
        self._steering = [self._latest[joint] for joint in steering]
        self._layouts: dict[tuple[str, ...], dict[str, int]] = {}
        self._other_names: set[str] = set()
        self._whole_names: Sequence[str] | None = None
        self._pick_wheels = self._pick_steering = _picker([])
        self._has_waited = False
        self._waiting_since_s: float | None = None

    def gather(self, sample: JointSample) -> Reading | None:
        """Return a reading once every joint has been heard from."""
        stamp_ns, names, positions, velocities, _ = sample
        # Nothing tells which joints an array of another length belongs to.
        has_positions, has_velocities = len(positions) == len(names), len(velocities) == len(names)
        if not has_positions:
            positions = [nan] * len(names)

        if type(names) is not list:
            names = list(names)
        if names != self._whole_names:
            if len(names) > MAX_JOINTS_IN_SAMPLE:
                warning = f'dropped a sample of over {MAX_JOINTS_IN_SAMPLE} joints, the limit'
                self._faults.drop('too many joints', warning)
                return None
            layout = self._layout_of(tuple(names))
            if len(layout) < len(self._latest):
                values = {
                    name: (positions[index], velocities[index] if has_velocities else nan)
                    for name, index in layout.items()
                }
                return self._gather_part(stamp_ns, values)
            indices = list(layout.values())
            self._whole_names = list(names)
            self._pick_wheels = _picker(indices[: self._wheel_count])
            self._pick_steering = _picker(indices[self._wheel_count :])

        self._waiting_since_s = None
        return (
            stamp_ns,
            self._pick_wheels(positions) if has_positions else (),
            self._pick_wheels(velocities) if has_velocities else (),
            self._pick_steering(positions),
            (),
        )

    def warn_if_stalled(self) -> None:
        """Name a missing joint, if samples have been coming for a while and gave no reading."""
        if self._waiting_since_s is None or monotonic() - self._waiting_since_s < _PATIENCE_S:
            return
        unheard = [name for name, joint in self._latest.items() if joint.stamp_ns is None]
        if unheard and self._whole_names is None:
            self._warn_of_missing(unheard[0])
        else:
            silent = [name for name, joint in self._latest.items() if not joint.is_fresh]
            warning = f'joint_states no longer holds {", ".join(silent)}; check the driver'
            self._faults.warn('missing joint', warning)

    def _warn_of_missing(self, name: str) -> None:
        others = sorted(self._other_names)
        fix = suggest(name, others) if others else 'check its name, and that its driver runs'
        self._faults.warn('missing joint', f'joint_states has no joint {name!r}; {fix}')

    def _layout_of(self, names: tuple[str, ...]) -> dict[str, int]:
        if names not in self._layouts:
            if len(self._layouts) >= _MOST_LAYOUTS_KEPT:
                self._layouts.clear()
            self._layouts[names] = {j: names.index(j) for j in self._latest if j in names}
            others = [name[:100] for name in names if name not in self._latest]
            others = others[: _MOST_NAMES_KEPT - len(self._other_names)]
            self._other_names.update(others)
            for name, joint in self._latest.items():
                is_unheard = joint.stamp_ns is None and not (name in names or self._whole_names)
                if is_unheard and nearest(name, others, _MISSPELLING_SIMILARITY):
                    self._warn_of_missing(name)
        return self._layouts[names]

    def _gather_part(
        self, stamp_ns: int, values: dict[str, tuple[float, float]]
    ) -> Reading | None:
        reading = None
        if self._wheels_outpace_steering(values):
            reading = self._take()
        for name, (position, velocity) in values.items():
            joint = self._latest[name]
            if joint.stamp_ns is not None and stamp_ns > joint.stamp_ns:
                joint.period_ns = stamp_ns - joint.stamp_ns
            joint.stamp_ns, joint.position, joint.velocity = stamp_ns, position, velocity
            joint.is_fresh = True
        if not reading and values and self._is_complete(stamp_ns):
            reading = self._take()
        if reading:
            return reading

        self._faults.drop('part of a later sample' if values else 'other joints only')
        if self._waiting_since_s is None:
            self._waiting_since_s = monotonic()
        return None

    def _wheels_outpace_steering(self, values: dict[str, tuple[float, float]]) -> bool:
        """Tell whether the wheels come again, so that the last steering angles must serve."""
        return (
            all(joint.is_fresh for joint in self._wheels)
            and all(joint.stamp_ns is not None for joint in self._steering)
            and not all(joint.is_fresh for joint in self._steering)
            and any(self._latest[name] is joint for name in values for joint in self._wheels)
        )

    def _is_complete(self, stamp_ns: int) -> bool:
        joints = [each for each in self._latest.values() if not self._has_died(each, stamp_ns)]
        if not (any(w.is_fresh for w in self._wheels) and all(each.is_fresh for each in joints)):
            return False
        # After a lost message the joints would pair up a period apart for ever.
        lags = any(stamp_ns - (joint.stamp_ns or 0) > joint.period_ns / 2 for joint in joints)
        self._has_waited = lags and not self._has_waited
        return not self._has_waited

    def _has_died(self, joint: _Latest, stamp_ns: int) -> bool:
        """Tell whether a wheel has long been silent, so that the others need not wait for it."""
        patience_ns = max(TUNING.max_lateness_s * 1e9, PERIODS_IN_A_GAP * joint.period_ns)
        is_wheel = any(joint is wheel for wheel in self._wheels)
        return is_wheel and not joint.is_fresh and stamp_ns - (joint.stamp_ns or 0) > patience_ns

    def _take(self) -> Reading:
        wheels = self._wheels
        stamp_ns = max(joint.stamp_ns or 0 for joint in wheels if joint.is_fresh)
        ages_s = [(stamp_ns - (joint.stamp_ns or 0)) * 1e-9 for joint in wheels]
        reading = (
            stamp_ns,
            [joint.position if joint.is_fresh else nan for joint in wheels],
            [joint.velocity if joint.is_fresh else nan for joint in wheels],
            [joint.position for joint in self._steering],
            [age_s if age_s <= TUNING.max_lateness_s else 0.0 for age_s in ages_s],
        )
        for joint in self._latest.values():
            joint.is_fresh = False
        self._waiting_since_s = None
        return reading
