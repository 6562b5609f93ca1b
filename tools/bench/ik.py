"""Inverse kinematics beside roboticstoolbox's `ik_LM` and ikpy, on the same random requests."""

from collections.abc import Callable, Sequence
from functools import reduce
from math import dist, inf, remainder, tau
from operator import mul
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

from ikpy.chain import Chain
from ikpy.link import OriginLink, URDFLink
import numpy as np
from roboticstoolbox import ET

from diffdrive_odometry.arm import Arm
from diffdrive_odometry.geometry import Pose

TARGETS = 2000
IKPY_TARGETS = 100  # it takes milliseconds for each
BLOCK = 50  # the solvers take turns, so that both meet the same load on the machine
ACCURACY = 1e-6
OTHERS_ACCURACY = 1.5e-6  # ik_LM's tol bounds half the squared error

Call = Callable[[], Any]
Request = tuple[Pose, list[float]]


class Contender(NamedTuple):
    """A solver: only the call that `prepare` returns is timed, and `read` takes its answer."""

    prepare: Callable[[Pose, list[float]], Call]
    read: Callable[[Any], Sequence[float] | None]
    accuracy: float = OTHERS_ACCURACY


class Score(NamedTuple):
    """The share of requests that were solved, and the time that they took."""

    solved: float
    median_us: float
    p99_us: float


def arms() -> dict[str, Arm]:
    """Return the arms to measure, by description."""
    generator = np.random.default_rng(0)
    found = {}
    for count in (2, 3, 4, 5, 7, 10):
        lengths = generator.uniform(0.1, 0.5, count).tolist()
        uneven = np.column_stack(
            [-generator.uniform(0.2, 3, count), generator.uniform(0.2, 3, count)]
        )
        found[f'{count}, limits of 2.5 rad'] = Arm.from_lengths(lengths, [(-2.5, 2.5)] * count)
        found[f'{count}, uneven limits'] = Arm.from_lengths(lengths, uneven.tolist())
    for count in (3, 5):
        types = ['revolute', 'prismatic'] + ['revolute'] * (count - 2)
        limits = [(-0.3, 1.8), (0.0, 0.3)] + [(-2.0, 2.0)] * (count - 2)
        found[f'{count}, one prismatic'] = Arm.from_lengths([0.2] * count, limits, types)
    return found


def ours(arm: Arm) -> Contender:
    """Return this package's solver."""
    return Contender(
        lambda target, seed: lambda: arm.ik(target.x, target.y, target.yaw, seed),
        lambda result: result.solutions[0] if result.solutions else None,
        ACCURACY,
    )


def ik_lm(arm: Arm) -> Contender:
    """Return roboticstoolbox's compiled solver, by its fastest entry point."""
    elements = []
    for joint in arm.joints:
        motion = ET.Rz if joint.type == 'revolute' else ET.tx
        elements += [motion(qlim=[joint.lower, joint.upper]), ET.tx(joint.length)]
    chain: Any = reduce(mul, elements)
    mask = np.array([1.0, 1.0, 0.0, 0.0, 0.0, float(len(arm.joints) > 2)])

    def prepare(target: Pose, seed: list[float]) -> Call:
        matrix, start = _matrix(target), np.array(seed)
        return lambda: chain.ik_LM(matrix, q0=start, tol=1e-12, mask=mask, joint_limits=True)

    return Contender(prepare, lambda answer: answer.q if hasattr(answer, 'q') else answer[0])


def ikpy(arm: Arm) -> Contender:
    """Return ikpy's solver."""
    links, offset = [OriginLink()], 0.0
    for joint in arm.joints:
        axis = {'rotation': [0, 0, 1]} if joint.type == 'revolute' else {'translation': [1, 0, 0]}
        bounds = joint.lower, joint.upper
        links.append(
            URDFLink(
                joint.name, [offset, 0, 0], [0, 0, 0], bounds=bounds, joint_type=joint.type, **axis
            )
        )
        offset = joint.length
    links.append(URDFLink('tip', [offset, 0, 0], [0, 0, 0], joint_type='fixed'))
    chain = Chain(links, [False] + [True] * len(arm.joints) + [False])
    mode = 'X' if len(arm.joints) > 2 else None

    def prepare(target: Pose, seed: list[float]) -> Call:
        matrix, start = _matrix(target), [0.0, *seed, 0.0]
        return lambda: chain.inverse_kinematics_frame(matrix, start, orientation_mode=mode)

    return Contender(prepare, lambda answer: answer[1:-1])


def measure(arm: Arm, contenders: list[Contender], requests: list[Request]) -> list[Score]:
    """Give every request to every contender."""
    outcomes: list[list[tuple[bool, float]]] = [[] for _ in contenders]
    for first in range(0, len(requests), BLOCK):
        for contender, outcome in zip(contenders, outcomes):
            for target, seed in requests[first : first + BLOCK]:
                call = contender.prepare(target, seed)
                start = perf_counter()
                answer = call()
                elapsed_us = (perf_counter() - start) * 1e6
                miss = _miss(arm, contender.read(answer), target)
                outcome.append((miss <= contender.accuracy, elapsed_us))
    scores = []
    for outcome in outcomes:
        solved, times = zip(*outcome)
        scores.append(Score(sum(solved) / len(solved), median(times), np.percentile(times, 99)))
    return scores


def main() -> bool:
    """Print the table, and tell whether every target is met."""
    print('| joints | solved | median | 99th pct | `ik_LM` | ikpy | time ratio | target | met |')
    print('|---' * 9 + '|')
    generator = np.random.default_rng(1)
    all_met = True
    for name, arm in arms().items():
        lower, upper = zip(*((joint.lower, joint.upper) for joint in arm.joints))
        postures = generator.uniform(lower, upper, (TARGETS, 2, len(arm.joints))).tolist()
        requests = [(arm.fk(goal), seed) for goal, seed in postures]
        own, compiled = measure(arm, [ours(arm), ik_lm(arm)], requests)
        (general,) = measure(arm, [ikpy(arm)], requests[:IKPY_TARGETS])
        least_solved, most_ratio = (1.0, 0.5) if len(arm.joints) <= 3 else (0.999, 3.0)
        ratio = own.median_us / compiled.median_us
        met = own.solved >= least_solved and ratio <= most_ratio
        all_met &= met
        print(
            f'| {name} | {own.solved:.2%} | {own.median_us:.1f} us | {own.p99_us:.0f} us '
            f'| {compiled.solved:.2%}, {compiled.median_us:.1f} us '
            f'| {general.solved:.0%}, {general.median_us / 1000:.1f} ms | {ratio:.2f} '
            f'| {least_solved:.1%}, {most_ratio:g} | {"yes" if met else "NO"} |'
        )
    return all_met


def _matrix(pose: Pose) -> np.ndarray:
    matrix = np.eye(4, order='F')
    matrix[np.ix_([0, 1, 3], [0, 1, 3])] = pose.as_matrix()
    return matrix


def _miss(arm: Arm, positions: Sequence[float] | None, target: Pose) -> float:
    """Return an answer's error in metres or radians, which is infinite outside the limits."""
    if positions is None:
        return inf
    if not all(joint.lower <= q <= joint.upper for joint, q in zip(arm.joints, positions)):
        return inf
    tip = arm.fk(positions)
    turn = remainder(tip.yaw - target.yaw, tau) if len(arm.joints) > 2 else 0.0
    return max(dist(tip[:2], target[:2]), abs(turn))
