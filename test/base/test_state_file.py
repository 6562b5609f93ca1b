"""The state survives a restart, is written seldom, and never costs the user a file."""

import json
import os
from pathlib import Path
import shutil

from localised_drives import ONLINE, Rig, config
import pytest
from pytest import approx
from robots import differential, sample

from diffdrive_odometry.base import Odometry
from diffdrive_odometry.base.state_keeper import StateKeeper
from diffdrive_odometry.geometry import Pose

VERSION_1 = Path(__file__).with_name('state_version_1.json')
POSE = Pose(3.0, -2.0, 1.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / 'state.json'


def save(path, odometry=None, name=''):
    if odometry is None:
        odometry = differential()
        odometry.set_pose(POSE)
    keeper = StateKeeper(path, odometry, name)
    keeper.restore()
    keeper.close()
    return keeper


def restored(path, odometry=None, name=''):
    odometry = odometry or differential()
    StateKeeper(path, odometry, name).restore()
    return odometry


def test_the_pose_its_covariance_and_the_calibration_come_back(path, caplog):
    before = Rig().drive(60)
    save(path, before.odometry)
    after = restored(path, Odometry(config(ONLINE)))
    assert after.pose == before.estimate.pose
    assert after.pose_covariance == approx(before.estimate.pose_covariance, rel=1e-3)
    assert after.calibration_report() == before.odometry.calibration_report()
    assert path.stat().st_size < 4000
    assert not caplog.records


def test_a_file_of_version_1_opens_whole(path, caplog):
    shutil.copy(VERSION_1, path)
    fields = json.loads(path.read_text())
    odometry = restored(path, Odometry(config(ONLINE)), '/')
    assert odometry.pose == approx(Pose(**fields['pose']))
    assert odometry.pose_covariance == approx(fields['pose_covariance'], rel=1e-3)
    report = odometry.calibration_report()
    assert report['calibration'] == 'applied'
    assert float(report['learnt wheel_radius'].split()[0]) == approx(0.096, rel=0.01)
    assert not caplog.records


def test_a_run_with_calibration_off_keeps_what_was_learnt(path):
    shutil.copy(VERSION_1, path)
    odometry = differential()
    keeper = StateKeeper(path, odometry, '/')
    keeper.restore()
    odometry.set_pose(POSE)
    keeper.close()
    after = restored(path, Odometry(config(ONLINE)), '/')
    assert (after.pose, after.calibration_report()['calibration']) == (POSE, 'applied')


def test_a_recalibrated_robot_keeps_its_pose_and_learns_anew(path, caplog):
    shutil.copy(VERSION_1, path)
    odometry = restored(path, Odometry(config(ONLINE, {'wheel_radius': 0.096})), '/')
    assert odometry.pose == approx(Pose(**json.loads(path.read_text())['pose']))
    assert odometry.calibration_report()['calibration'] != 'applied'
    assert 'learnt anew' in caplog.text


@pytest.mark.parametrize('encoding', ['utf-8-sig', 'utf-16'])
def test_a_file_that_was_only_reformatted_still_opens(encoding, path):
    save(path)
    text = json.dumps(json.loads(path.read_text()), indent='\t', sort_keys=True)
    path.write_text(text.replace('3.0', '3'), encoding, newline='\r\n')
    assert restored(path).pose == POSE


@pytest.mark.parametrize(
    ('spoil', 'message'),
    [
        (lambda data: b'', 'damaged'),
        (lambda data: data[:9], 'damaged'),
        (lambda data: data[:-40], 'damaged'),
        (lambda data: bytes(len(data)), 'damaged'),
        (lambda data: data[:100] + b'\xff' * 50, 'damaged'),
        (lambda data: data.replace(b'3.0', b'7.0'), 'checksum'),
        (lambda data: data.replace(b'"version": 1', b'"version": []'), 'damaged'),
        (lambda data: data.replace(b'null', b'[' * 100_000), 'damaged'),
        (lambda data: data.replace(b'"version": 1', b'"version": 2'), 'a later release'),
    ],
)
def test_a_damaged_file_gives_a_fresh_start_and_is_kept(spoil, message, path, caplog):
    save(path)
    damaged = spoil(path.read_bytes())
    path.write_bytes(damaged)
    assert restored(path).pose == Pose()
    assert message in caplog.text
    assert not save(path).problem
    assert restored(path).pose == POSE
    assert path.with_name('state.json.rejected').read_bytes() == damaged


@pytest.mark.parametrize(
    ('changes', 'name'),
    [
        ({'left_wheel_names': ['port']}, ''),
        ({'base_frame_id': 'base_footprint'}, ''),
        ({'wheel_radius': 0.12}, ''),
        ({'wheel_separation': 0.3}, ''),
        ({}, '/twin'),
    ],
)
def test_another_robots_file_gives_a_fresh_start(changes, name, path, caplog):
    save(path)
    assert restored(path, differential(changes), name).pose == Pose()
    assert "another robot's" in caplog.text


@pytest.mark.parametrize(
    'content',
    [
        b'/**:\n  ros__parameters: {}\n',
        b'{"version": 1, "pose": [1, 2, 3]}',
        b'{}',
        b'\x89MCAP0\r\n\0\0\0',
        b'Notes on ' + VERSION_1.read_bytes(),
        b'{"kept": ' + VERSION_1.read_bytes() + b'}',
    ],
    ids=range(6),
)
def test_a_file_of_another_kind_is_left_alone(content, path):
    path.write_bytes(content)
    assert 'is not a state file' in save(path).problem
    assert [each.read_bytes() for each in path.parent.iterdir()] == [content]


def test_nor_is_one_replaced_that_comes_later_or_stands_in_the_way(path):
    notes = path.with_name('state.json.rejected')
    notes.write_text('notes')
    path.touch()
    keeper = StateKeeper(path, differential())
    keeper.restore()
    path.write_text('more notes')
    keeper.close()
    assert (notes.read_text(), path.read_text()) == ('notes', 'more notes')


@pytest.mark.parametrize(
    ('content', 'earlier'),
    [
        (b'', VERSION_1.read_bytes()),
        (b'\n', VERSION_1.read_bytes()),
        (VERSION_1.read_bytes().replace(b'"version": 1', b'"version": 2'), b'notes'),
    ],
    ids=['empty', 'blank', 'newer'],
)
def test_setting_a_file_aside_loses_neither_it_nor_a_better_one(content, earlier, path):
    path.write_bytes(content)
    path.with_name('state.json.rejected').write_bytes(earlier)
    save(path)
    assert restored(path).pose == POSE
    assert path.with_name('state.json.rejected').read_bytes() == earlier
    assert path.with_name('state.json.rejected1').read_bytes() == content


def test_a_symbolic_link_is_followed_and_kept(path):
    path.symlink_to('disk/state.json')
    save(path)
    assert path.is_symlink()
    assert restored(path.parent / 'disk/state.json').pose == POSE


@pytest.mark.parametrize('make', [os.mkdir, os.mkfifo, lambda path: os.symlink(path, path)])
def test_a_path_that_cannot_be_written_is_a_problem_until_it_is_mended(make, path):
    make(path)
    keeper = StateKeeper(path, differential())
    keeper.restore()
    keeper.save_if_due(0)
    keeper.wait()
    assert 'is not being saved' in keeper.problem
    (path.rmdir if path.is_dir() else path.unlink)()
    keeper.save_if_due(5)
    keeper.wait()
    assert not keeper.problem


def test_the_file_is_on_the_disk_before_it_replaces_the_old_one(path, monkeypatch):
    save(path, differential())
    old, synced = path.read_text(), []
    monkeypatch.setattr(os, 'fsync', lambda _descriptor: synced.append(path.read_text() == old))
    odometry = differential()
    odometry.set_pose(POSE)
    StateKeeper(path, odometry).close()
    assert synced == [True, False]  # the file, and then its folder


def write_times(path, angle_at, duration_s):
    """Return the seconds at which the file changed, for wheels that turn like this."""
    odometry, times, text = differential(), [], ''
    keeper = StateKeeper(path, odometry)
    for second in range(duration_s):
        odometry.update(sample(second + 1, angle_at(second)))
        keeper.save_if_due(second)
        keeper.wait()
        if text != (text := path.read_text()):
            times.append(second)
    return times


def test_it_is_written_seldom_while_driving_once_on_stopping_and_never_while_parked(path):
    assert write_times(path, lambda second: 5 * min(second, 17), 200) == [0, 5, 10, 15, 18]
    assert restored(path).pose.x == approx(8.5)


def test_an_encoder_that_dithers_does_not_wear_the_card(path):
    assert write_times(path, lambda second: 0.03 * (second % 2), 150) == [0, 60, 120]
