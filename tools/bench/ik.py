"""Inverse kinematics beside roboticstoolbox's `ik_LM` and ikpy, on the same random requests."""

from collections.abc import Callable, Sequence
from functools import reduce
from math import dist, hypot, inf, pi
from operator import mul
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

from ikpy.chain import Chain
from ikpy.link import OriginLink, URDFLink
import numpy as np
from roboticstoolbox import ET
from scipy.spatial.transform import Rotation

from diffdrive_odometry.arm import (
    ArmConfig,
    Direction,
    OrientationBand,
    Pitch,
    SpatialArm,
    Transform,
)
from diffdrive_odometry.arm.targets import TOOL_AXES, Goal, turn_error
from diffdrive_odometry.geometry.spatial import rotate
from tools.processes import ROOT

TARGETS = 2000
IKPY_TARGETS = 100  # it takes milliseconds for each
ACCURACY = 1e-6
OTHERS_ACCURACY = 1.5e-6  # ik_LM's tol bounds half the squared error
MOST_DIRECTION_RATIO = 2.0

Call = Callable[[], Any]
Request = tuple[Transform, list[float]]


class Contender(NamedTuple):
    """A solver: only the call that `prepare` returns is timed, and `read` takes its answer."""

    prepare: Callable[[Transform, list[float]], Call]
    read: Callable[[Any], Sequence[float] | None]
    accuracy: float = OTHERS_ACCURACY


class Score(NamedTuple):
    """The share of requests that were solved, and the time that they took."""

    solved: float
    median_us: float
    p99_us: float


def arms() -> dict[str, tuple[ArmConfig, float]]:
    """Return the arms to measure by description, each with the time ratio that it must beat."""
    generator = np.random.default_rng(0)
    found = {}

    def add(name: str, lengths: Any, limits: Any, types: list[str] | None = None) -> None:
        lower, upper = np.transpose(limits).tolist()
        lists = {'link_lengths': list(lengths), 'lower_limits': lower, 'upper_limits': upper}
        config = ArmConfig.from_parameters({**lists, 'joint_types': types})
        found[f'{len(lower)}, {name}'] = config, 0.6 if len(lower) <= 3 else 1.0

    for count in (2, 3, 4, 5, 7, 9):
        lengths = generator.uniform(0.1, 0.5, count).tolist()
        add('limits of 2.5 rad', lengths, [(-2.5, 2.5)] * count)
        add('uneven limits', lengths, generator.uniform(0.2, 3, (2, count)).T * (-1, 1))
    for count in (3, 5):
        types = ['revolute', 'prismatic'] + ['revolute'] * (count - 2)
        limits = [(-0.3, 1.8), (0.0, 0.3)] + [(-2.0, 2.0)] * (count - 2)
        add('one prismatic', [0.2] * count, limits, types)
    for name, file in (('4, SCARA', 'arm_scara.yaml'), ('5, on a turret', 'arm_turret.yaml')):
        found[name] = ArmConfig.from_file(ROOT / 'config' / file), 1.0
    return found


def ours(arm: SpatialArm) -> Contender:
    """Return this package's solver, by the method that the node calls."""

    def prepare(target: Transform, seed: list[float]) -> Call:
        position, rotation = target
        return lambda: arm.ik(position, rotation, seed)

    return Contender(prepare, lambda result: result.solutions[0] if result else None, ACCURACY)


def ik_lm(arm: SpatialArm) -> Contender:
    """Return roboticstoolbox's compiled solver, by its fastest entry point."""
    elements, joints = [], iter(arm.joints)
    for link in arm.skeleton.lineage(arm.tip):
        if link.origin != Transform():
            elements.append(ET.SE3(_matrix(link.origin)))
        if link.gains:
            joint, along = next(joints), int(np.argmax(np.abs(link.axis)))
            motion = getattr(ET, 'tR'[link.turns] + 'xyz'[along])
            elements.append(motion(qlim=[joint.lower, joint.upper], flip=link.axis[along] < 0))
    chain: Any = reduce(mul, elements)
    mask = np.ones(6)
    if arm.layout.shape.turret is None:
        mask[2:] = not arm.layout.is_planar, 0, 0, arm.takes_orientation

    def prepare(target: Transform, seed: list[float]) -> Call:
        matrix, start = _matrix(target), np.array(seed)
        return lambda: chain.ik_LM(matrix, q0=start, tol=1e-12, mask=mask, joint_limits=True)

    return Contender(prepare, lambda answer: answer.q if hasattr(answer, 'q') else answer[0])


def ikpy(arm: SpatialArm) -> Contender:
    """Return ikpy's solver."""
    links, joints = [OriginLink()], iter(arm.joints)
    for link in arm.skeleton.lineage(arm.tip):
        options: dict[str, Any] = {'joint_type': 'fixed'}
        if link.gains:
            joint = next(joints)
            options = {
                'joint_type': 'revolute' if link.turns else 'prismatic',
                'rotation' if link.turns else 'translation': link.axis,
                'bounds': (joint.lower, joint.upper),
            }
        links.append(URDFLink(link.name, link.origin.translation, link.origin.rpy, **options))
    chain = Chain(links, [False] + [True] * len(arm.joints) + [False])
    mode = 'X' if arm.layout.shape.turret is None else 'all'

    def prepare(target: Transform, seed: list[float]) -> Call:
        matrix, start = _matrix(target), [0.0, *seed, 0.0]
        options = {'orientation_mode': mode if arm.takes_orientation else None}
        return lambda: chain.inverse_kinematics_frame(matrix, start, **options)

    return Contender(prepare, lambda answer: answer[1:-1])


def measure(arm: SpatialArm, contenders: list[Contender], requests: list[Request]) -> list[Score]:
    """Give each request to the contenders in turn, so that none runs in a loop of its own."""
    outcomes: list[list[tuple[bool, float]]] = [[] for _ in contenders]
    for target, seed in requests:
        for contender, outcome in zip(contenders, outcomes):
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


def random_requests(arm: SpatialArm, count: int) -> list[Request]:
    """Return reachable poses, each with a seed that has nothing to do with it."""
    lower, upper = zip(*((joint.lower, joint.upper) for joint in arm.joints))
    postures = np.random.default_rng(1).uniform(lower, upper, (count, 2, len(arm.joints)))
    return [(arm.fk(goal), seed) for goal, seed in postures.tolist()]


def turret_variants() -> dict[str, SpatialArm]:
    """Return the shipped turret arm without its roll, as it is, and with other tools."""
    shipped = ArmConfig.from_file(ROOT / 'config' / 'arm_turret.yaml').parameters
    no_roll = dict(shipped)
    for name in ('joint_names', 'lower_limits', 'upper_limits', 'velocity_limits'):
        no_roll[name] = no_roll[name][:4]
    del no_roll['links.hand.joint'], no_roll['links.hand.axis']
    variants = {
        '4, on a turret': no_roll,
        '5, on a turret': shipped,
        '5, tool beside the roll': {**shipped, 'links.tool.xyz': [0.08, 0.0, -0.01]},
        '5, tool across the roll': {**shipped, 'links.tool.rpy': [0.0, 1.1, 0.0]},
    }
    return {name: ArmConfig.from_parameters(each).spatial_arm for name, each in variants.items()}


def partial_targets(arm: SpatialArm, axis: str) -> tuple[list[float], float]:
    """Return the median times of a pose and of its parts, and the share that was solved."""
    times_us: list[list[float]] = [[], [], [], []]
    solved = []
    for (position, rotation), seed in random_requests(arm, TARGETS):
        outward = arm.layout.outward(position)
        direction = Direction(rotate(rotation, TOOL_AXES[axis]), axis)
        pitch = Pitch(-Pitch(0.0, axis).error(rotation, outward), axis)
        x, y, z = (pi if name == axis else 0.01 for name in 'xyz')
        band = OrientationBand(rotation, (x, y, z))
        asks: list[Any] = [(rotation, None), (direction, None), (pitch, None), (None, band)]
        goals: list[Goal] = [rotation, direction.cone(outward), pitch.cone(outward), band]
        for times, (orientation, its_band), goal in zip(times_us, asks, goals):
            start = perf_counter()
            result = arm.ik(position, orientation, seed, band=its_band)
            times.append((perf_counter() - start) * 1e6)
            tip = arm.fk(result.solutions[0]) if result else None
            misses = (dist(tip[0], position), turn_error(goal, tip[1])) if tip else (inf,)
            solved.append(max(misses) <= ACCURACY)
    return [median(each) for each in times_us], sum(solved) / len(solved)


def compare_partial_targets() -> bool:
    """Print what a direction costs beside a pose, and tell whether that is little enough."""
    print('| joints | solved | pose | direction | pitch | as a constraint | target | met |')
    print('|---' * 8 + '|')
    scara, all_met = arms()['4, SCARA'][0].spatial_arm, True
    for name, arm in {'4, SCARA': scara, **turret_variants()}.items():
        (pose_us, *others_us), solved = partial_targets(arm, 'z' if arm is scara else 'x')
        met = solved == 1 and max(others_us) <= MOST_DIRECTION_RATIO * pose_us
        all_met &= met
        ratios = ' | '.join(f'{each / pose_us:.2f}' for each in others_us)
        print(
            f'| {name} | {solved:.2%} | {pose_us:.1f} us | {ratios} '
            f'| {MOST_DIRECTION_RATIO:g} | {"yes" if met else "NO"} |'
        )
    return all_met


def main() -> bool:
    """Print the tables, and tell whether every target is met."""
    print('| joints | solved | median | 99th pct | `ik_LM` | ikpy | time ratio | target | met |')
    print('|---' * 9 + '|')
    all_met = True
    for name, (config, most_ratio) in arms().items():
        arm = config.spatial_arm
        requests = random_requests(arm, TARGETS)
        own, compiled = measure(arm, [ours(arm), ik_lm(arm)], requests)
        (general,) = measure(arm, [ikpy(arm)], requests[:IKPY_TARGETS])
        ratio = own.median_us / compiled.median_us
        met = own.solved == 1 and ratio < most_ratio
        all_met &= met
        print(
            f'| {name} | {own.solved:.2%} | {own.median_us:.1f} us | {own.p99_us:.0f} us '
            f'| {compiled.solved:.2%}, {compiled.median_us:.1f} us '
            f'| {general.solved:.0%}, {general.median_us / 1000:.1f} ms | {ratio:.2f} '
            f'| {most_ratio:g} | {"yes" if met else "NO"} |'
        )
    print()
    return compare_partial_targets() and all_met


def _matrix(pose: Transform) -> np.ndarray:
    matrix = np.eye(4, order='F')
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(pose.rotation).as_matrix(), pose.translation
    return matrix


def _miss(arm: SpatialArm, positions: Sequence[float] | None, target: Transform) -> float:
    """Return an answer's error in metres or radians, which is infinite outside the limits."""
    if positions is None:
        return inf
    if not all(joint.lower <= q <= joint.upper for joint, q in zip(arm.joints, positions)):
        return inf
    tip = arm.fk(positions)
    turn = hypot(*tip.turn_to(target)) if arm.takes_orientation else 0.0
    return max(dist(tip.translation, target.translation), turn)
