"""Pairing a reference with the odometry, whatever their stamps do."""

from io import BytesIO

import pytest

from diffdrive_odometry.evaluation.association import PAIR_WIDTH, Association
from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.evaluation.spool import Spool
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import ReferencePose

COUNT = 200
TIMES_S = [100 + step / 10 for step in range(COUNT)]


def associate(odometry_times_s, reference_times_s, lead):
    """Drive 0.1 m a step. Each reference pose is recorded `lead` steps before the odometry's."""
    association = Association(Spool(BytesIO(), PAIR_WIDTH), ReferenceSensor())
    for step in range(-abs(lead), COUNT + abs(lead)):
        if 0 <= step < COUNT:
            association.add_odometry(round(1e9 * odometry_times_s[step]), Pose(step / 10, 0, 0))
        if 0 <= (seen := step + lead) < COUNT:
            stamp_ns = round(1e9 * reference_times_s[seen])
            association.add_reference(ReferencePose(stamp_ns, 5 + seen / 10, 0, 0))
    association.finish()
    return association


@pytest.mark.parametrize('lead', [-5, 0, 5])
@pytest.mark.parametrize('step', [0, 100, COUNT - 1])
@pytest.mark.parametrize('bad_s', [0, 104.05, 116.05, 1e9])
@pytest.mark.parametrize('stream', ['odometry', 'reference'])
def test_one_bad_stamp_costs_one_pose(stream, bad_s, step, lead):
    spoilt = [*TIMES_S[:step], bad_s, *TIMES_S[step + 1 :]]
    streams = (spoilt, TIMES_S) if stream == 'odometry' else (TIMES_S, spoilt)
    error = associate(*streams, lead).error()
    assert error.pose_count >= COUNT - 1
    assert error.max_m < 1e-9


@pytest.mark.parametrize('lead', [-5, 0, 5])
def test_both_clocks_start_again(lead):
    times_s = TIMES_S[: COUNT // 2] * 2
    association = associate(times_s, times_s, lead)
    assert len(association.parts) == 2
    assert association.error().pose_count >= COUNT - 1 - abs(lead)
    assert association.error().max_m < 1e-9


def test_stamps_that_often_run_backwards_lose_no_reference():
    times_s = [time_s + 0.6 * (step % 10 in (4, 5)) for step, time_s in enumerate(TIMES_S)]
    association = associate(times_s, TIMES_S, 0)
    assert len(association.parts) == 1
    assert association.error().pose_count == COUNT
    assert association.error().max_m < 0.6  # what the wrong stamps are worth
    assert association.error().final_m < 1e-9
