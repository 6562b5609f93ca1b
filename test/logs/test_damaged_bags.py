"""A bag cut short by a power loss gives what it holds, with a warning."""

import random
import shutil
import struct

from log_writers import (
    PERIOD_NS,
    ROS1,
    ROS2,
    START_NS,
    WHEELS,
    record_sqlite,
    write_mcap,
    write_ros1,
    write_ros2,
    write_sqlite,
)
import pytest

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs import ReferencePose, read_log

COUNT = 1000
SMALL_CHUNKS = {'chunk_size': 10_000}
WRITERS = {
    'mcap in one chunk': lambda at, count: write_mcap(at, ROS2.drive(count)),
    'mcap unchunked': lambda at, count: write_mcap(at, ROS2.drive(count), use_chunking=False),
    'mcap zstd': lambda at, count: write_mcap(at, ROS2.drive(count), 'ZSTD', **SMALL_CHUNKS),
    'mcap lz4': lambda at, count: write_mcap(at, ROS2.drive(count), 'LZ4', **SMALL_CHUNKS),
    'sqlite': lambda at, count: write_sqlite(at, ROS2.drive(count)),
    'ros1': lambda at, count: write_ros1(at, ROS1.drive(count)),
    'ros1 bz2': lambda at, count: write_ros1(at, ROS1.drive(count), 'BZ2'),
    'ros1 lz4': lambda at, count: write_ros1(at, ROS1.drive(count), 'LZ4'),
}


def count_samples(path):
    """Count the samples, which must be the first of the drive, unharmed."""
    samples = [each for each in read_log(path, WHEELS) if not isinstance(each, ReferencePose)]
    assert [(sample.stamp_ns, sample.positions) for sample in samples] == [
        (START_NS + step * PERIOD_NS, [0.1 * step] * 2) for step in range(len(samples))
    ]
    return len(samples)


def cut(path, share, fill=b''):
    data = path.read_bytes()
    kept = int(share * len(data))
    path.write_bytes(data[:kept] + fill * (len(data) - kept))


@pytest.mark.parametrize('fill', [b'', b'\0'], ids=['truncated', 'zeroed'])
@pytest.mark.parametrize('kind', WRITERS)
def test_what_is_left_is_read(kind, fill, tmp_path, caplog):
    path = WRITERS[kind](tmp_path / 'run', COUNT)
    cut(path, 0.6, fill)
    before = path.read_bytes()
    assert 0.45 * COUNT < count_samples(path) < 0.8 * COUNT
    assert [record.getMessage() for record in caplog.records] == [
        f'{path}: the bag is cut short or damaged; using what it holds'
    ]
    assert path.read_bytes() == before


@pytest.mark.parametrize('kind', WRITERS)
def test_no_cut_or_corruption_gives_a_traceback(kind, tmp_path):
    path = WRITERS[kind](tmp_path / 'run', 30)
    whole = path.read_bytes()
    generator = random.Random(1)
    errors = []
    for attempt in range(40):
        at = generator.randrange(len(whole)) if attempt > 8 else 5 * attempt
        tail = generator.randbytes(4) + whole[at + 4 :] if attempt % 2 else b''
        path.write_bytes(whole[:at] + tail)
        try:
            list(read_log(path, WHEELS))
        except InputError as error:
            errors.append(str(error))
    assert 0 < len(errors) < 40
    assert all(error.startswith(str(path)) and '\n' not in error for error in errors)


@pytest.mark.parametrize('storage', ['MCAP', 'SQLITE3'])
def test_a_folder_without_metadata(storage, tmp_path, caplog):
    folder = write_ros2(tmp_path / 'run', ROS2.drive(COUNT), storage)
    (folder / 'metadata.yaml').unlink()
    assert count_samples(folder) == COUNT
    assert 'metadata.yaml is missing' in caplog.text
    cut(next(folder.iterdir()), 0.6)
    assert count_samples(folder) > 0.45 * COUNT


def test_split_files_are_read_in_order_past_an_empty_last_one(tmp_path, caplog):
    for part in range(12):
        write_mcap(tmp_path / f'run_{part}.mcap', ROS2.drive(5, start=5 * part))
    (tmp_path / 'run_12.mcap').touch()
    (tmp_path / 'metadata.yaml').touch()
    assert count_samples(tmp_path) == 60
    assert 'run_12.mcap is cut short' in caplog.text


@pytest.mark.parametrize('name', ['run', 'rosbag2', '7_run_2'])
def test_newer_names_are_read_in_order_without_metadata(name, tmp_path):
    for part in range(12):  # the clock is set back on the way, as when summer time ends
        path = tmp_path / f'{part}_{name}_2026_10_25-02_{(55 + part) % 60:02}_00.mcap'
        write_mcap(path, ROS2.drive(5, start=5 * part))
    cut(path, 0.01)
    assert count_samples(tmp_path) == 55


def test_unrelated_bags_in_one_folder_are_not_joined(tmp_path):
    for name in ('monday', 'tuesday'):
        write_mcap(tmp_path / f'{name}.mcap', ROS2.drive())
    with pytest.raises(InputError, match='several bags'):
        count_samples(tmp_path)


def test_sqlite_messages_still_in_the_write_ahead_log(tmp_path):
    database = record_sqlite(tmp_path / 'live.db3', ROS2.drive(100), 'WAL')
    for suffix in ('', '-wal'):
        shutil.copy(tmp_path / f'live.db3{suffix}', tmp_path / f'lost.db3{suffix}')
    database.close()
    assert count_samples(tmp_path / 'lost.db3') == 100
    assert (tmp_path / 'lost.db3-wal').stat().st_size > 0


def test_sqlite_whose_tree_is_lost_and_whose_messages_span_pages(tmp_path):
    names = [*WHEELS, 'j' * 9000]
    entries = [
        ('/joint_states', step, ROS2.joints(step + 1, [step] * 3, names)) for step in range(2500)
    ]
    path = write_sqlite(tmp_path / 'run.db3', entries)
    cut(path, 0.1)
    samples = list(read_log(path, WHEELS))
    assert 230 < len(samples) <= 250
    assert [sample.positions[2] for sample in samples] == list(range(len(samples)))


def test_ros1_bag_that_was_never_closed(tmp_path, caplog):
    """The recorder fills in the index's place and the last chunk's size only on closing."""
    data = bytearray(write_ros1(tmp_path / 'run.bag', ROS1.drive(50)).read_bytes())
    struct.pack_into('<Q', data, data.index(b'index_pos=') + 10, 0)
    chunk_start = data.index(b'op=\x05') - 8
    size_start = chunk_start + 4 + struct.unpack_from('<I', data, chunk_start)[0]
    (size,) = struct.unpack_from('<I', data, size_start)
    struct.pack_into('<I', data, size_start, 0)
    path = tmp_path / 'run.bag.active'
    path.write_bytes(data[: size_start + size - 10])
    assert count_samples(path) == 49
    assert 'cut short' in caplog.text


@pytest.mark.parametrize('name', ['run.mcap', 'run.db3', 'run.bag'])
@pytest.mark.parametrize('content', [b'', b'not a bag'])
def test_nothing_to_salvage(name, content, tmp_path):
    pytest.importorskip('rosbags')
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match='not a bag, or was cut short'):
        count_samples(tmp_path / name)
