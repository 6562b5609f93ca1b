"""CSV logs as people save them."""

from functools import partial
import gzip
from math import isnan, pi

from log_writers import JOINTS, read_text_log
import pytest

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs import ReferencePose, read_log

HEADER = 'time,left_wheel,right_wheel\n'
CLEAN = (
    'time,left_wheel,right_wheel,x,y,yaw\n'
    '0,0,0,0,0,0\n'
    '0.05,1.125,-2.5,0.01,-0.002,0.1\n'
    '0.1,1234.5,-3,0.02,1e-05,0.2\n'
)
SAME_AS_CLEAN = {
    'byte-order mark': CLEAN.encode('utf-8-sig'),
    'UTF-16': CLEAN.encode('utf-16'),
    'UTF-16 without a mark': CLEAN.encode('utf-16-le'),
    'Latin-1 title': f'Essai n° 1, côté\n{CLEAN}'.encode('latin-1'),
    'CRLF': CLEAN.replace('\n', '\r\n'),
    'CR': CLEAN.replace('\n', '\r'),
    'no last line break': CLEAN.strip(),
    'semicolons': CLEAN.replace(',', ';'),
    'decimal commas': CLEAN.replace(',', ';').replace('.', ','),
    'thousands': CLEAN.replace(',', ';').replace('.', ',').replace('1234', '1.234'),
    'quoted thousands': CLEAN.replace('1234.5', '"1,234.5"'),
    'tabs': CLEAN.replace(',', '\t'),
    'tabs and decimal commas': CLEAN.replace(',', '\t').replace('.', ','),
    'aligned with spaces': CLEAN.replace(',', '   ').replace('\n', ' \n  '),
    'spaces around cells': CLEAN.replace(',', ' , '),
    'quoted': ''.join('"' + line.replace(',', '","') + '"\n' for line in CLEAN.split()),
    'upper case': CLEAN.upper(),
    'spaces in names': CLEAN.replace('left_wheel', 'Left Wheel'),
    'units': CLEAN.replace('time', 'Time (s)').replace('x,', 'x [m],').replace('yaw', 'yaw_rad'),
    'title': f'Run 3, time, place\nsep=,\n\n{CLEAN}',
    'title that names a joint': f'The left_wheel over time\n{CLEAN}',
    'title that names all': f'Over time , left_wheel and right_wheel\n{CLEAN}',
    'header as a comment': f'# {CLEAN}# the end\n',
    'empty rows': CLEAN.replace('\n', '\n\n,,,,,\n  \n'),
    'trailing delimiters': CLEAN.replace('\n', ',\n'),
    'other columns': CLEAN.replace('\n', ',"a, b"\n'),
    'repeated header': CLEAN.replace('0.05,', CLEAN.split()[0] + '\n0.05,'),
    'typographic minus': CLEAN.replace(',-', ',\N{MINUS SIGN}'),
    'nanoseconds': CLEAN.replace('\n0.05', '\n50000000').replace('\n0.1', '\n100000000'),
    'row of units': CLEAN.replace('yaw\n', 'yaw\n[s],rad,ticks,m,m,-\n'),
    'row of dashes': CLEAN.replace('yaw\n', 'yaw\n---,---,---,---,---,---\n'),
    'paths': CLEAN.replace('left_wheel', '/joint_states/left_wheel/position'),
    'note of two lines': CLEAN.replace('\n', ',"a\nb"\n').replace('yaw,"a\nb"', 'yaw,note'),
    'unwritten blocks': CLEAN + '\0' * 200_000,
}


@pytest.fixture
def read(tmp_path):
    return partial(read_text_log, tmp_path)


def test_a_row_gives_a_sample_and_a_reference(read):
    sample, reference = read(CLEAN)[2:4]
    assert tuple(sample) == (50_000_000, tuple(JOINTS), [1.125, -2.5], [], None)
    assert reference == ReferencePose(50_000_000, 0.01, -0.002, 0.1)


@pytest.mark.parametrize('variant', SAME_AS_CLEAN)
def test_same_as_clean(variant, read, caplog):
    assert read(SAME_AS_CLEAN[variant]) == read(CLEAN)
    assert not caplog.records


@pytest.mark.parametrize(
    ('title', 'first', 'second'),
    [
        ('time', '1700000000.123456789', '1700000000.143456789'),
        ('time', '1700000000123456789', '1700000000143456789'),
        ('time', '1700000000123456.789', '1700000000143456.789'),
        ('time', '1700000000123.456789', '1700000000143.456789'),
        ('timestamp_ns', '1.700000000123456789e18', '1.700000000143456789e18'),
        ('time', '2023-11-14T22:13:20.123456789Z', '2023-11-14 22:13:20.143456789'),
        ('time', '2023-11-14T23:43:20.123456789+01:30', '"20231114T171320,143456789-05"'),
    ],
)
def test_stamps_are_exact(title, first, second, read):
    samples = read(f'{title},left_wheel,right_wheel\n{first},0,0\n{second},0,0\n')
    assert [each.stamp_ns for each in samples] == [1700000000123456789, 1700000000143456789]


def test_float_noise_in_times_is_rounded_away(read):
    samples = read(f'{HEADER}-0.05,0,0\n0.09999999999999999,0,0\n0.30000000000000004,0,0\n')
    assert [each.stamp_ns for each in samples] == [-50_000_000, 100_000_000, 300_000_000]


def test_units_in_the_header_are_applied(read):
    records = read('time (ms),left_wheel,right_wheel,x (mm),y_cm,yaw [deg]\n20,0,0,500,50,90\n')
    assert records[1] == pytest.approx((20_000_000, 0.5, 0.5, pi / 2))


def test_units_in_a_row_of_their_own_are_applied(read):
    records = read('time,left_wheel,right_wheel,x,y,yaw\nms,,,mm,cm,deg\n20,0,0,500,50,90\n')
    assert records[1] == pytest.approx((20_000_000, 0.5, 0.5, pi / 2))


def test_a_joints_unit_is_left_to_its_scale_with_a_warning(read, caplog):
    assert read('time,left_wheel (deg),right_wheel (rad)\n0,90,1\n')[0].positions == [90, 1]
    [warning] = caplog.messages
    assert "'left_wheel (deg)' is not applied" in warning


def test_columns_named_by_paths(read):
    header = '__time,/js/a/position,/js/ba/position,ba/velocity,/js/a/velocity,/js/a/effort'
    [sample] = read(f'{header}\n0,1,2,3,4,5\n', ['a', 'ba'])
    assert (sample.positions, sample.velocities) == ([1, 2], [4, 3])


def test_what_may_be_milliseconds_is_read_as_seconds_with_a_warning(read, caplog):
    assert read(f'{HEADER}0,0,0\n20,1,1\n')[1].stamp_ns == 20 * 10**9
    assert "'time (ms)'" in caplog.text


def test_stamps_that_a_spreadsheet_has_rounded_get_a_warning(read, caplog):
    assert {each.stamp_ns for each in read(HEADER + '1.7E+18,0,0\n' * 10)} == {17 * 10**17}
    assert 'time stays at 1.7e+18' in caplog.text


def test_a_decimal_comma_after_many_whole_numbers(read):
    rows = ''.join(f'{step * 10**7};0;0\n' for step in range(300))
    assert read(f'{HEADER.replace(",", ";")}{rows}3000000000;0,5;1,250\n')[-1].positions == [
        0.5,
        1.25,
    ]


def test_late_repeated_partial_and_nan_rows_are_passed_on(read):
    samples = read(f'{HEADER}1,1,1\n1.04,,3\n1.02,2,N/A\n1.02,NaN,4\n1.05,,\n')
    assert [each.stamp_ns // 10**6 for each in samples] == [1000, 1040, 1020, 1020]
    assert [(each.names, each.positions) for each in samples[1:3]] == [
        (('right_wheel',), [3]),
        (('left_wheel',), [2]),
    ]
    assert isnan(samples[3].positions[0])


def test_velocities_alone_and_beside_positions(read):
    [sample] = read('time,right_wheel.velocity,left_wheel.velocity\n0,2,1\n')
    assert (sample.positions, sample.velocities) == ([], [1, 2])
    [sample] = read('time,steering,front.velocity\n0,0.5,2\n', ['front', 'steering'])
    assert sample.names == ('steering', 'front')
    assert (sample.positions[0], sample.velocities[1]) == (0.5, 2)
    assert isnan(sample.positions[1]) and isnan(sample.velocities[0])


def test_a_reference_of_positions_at_its_own_rate(read):
    records = read('time,left_wheel,right_wheel,x,y\n0,0,0,,\n0.5,,,1,2\n1,1,1,nan,nan\n')
    assert [isinstance(each, ReferencePose) for each in records] == [False, True, False]
    assert records[1][:3] == (500_000_000, 1, 2)
    assert isnan(records[1].yaw)


def test_joints_that_differ_only_in_case_are_told_apart(read):
    assert read('time,A,a\n0,1,2\n', ['a', 'A'])[0].positions == [2, 1]


@pytest.mark.parametrize('ending', ['0.15,7', '0.15,7,8,0.1,0.2,1e', '0.15,7\0\0\0'])
def test_a_last_row_that_is_cut_short_is_left_out(ending, read, caplog):
    assert read(CLEAN + ending) == read(CLEAN)
    assert 'line 5 is cut short' in caplog.text


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        ('', "no CSV header with a 'time' column"),
        ('0,1,2\n', 'such as time,left_wheel,right_wheel'),
        (bytes(range(256)) * 9, 'not a bag'),
        (HEADER, 'no rows'),
        (f'{HEADER}#DIV/0!,1,1\n', "line 2: '#DIV/0!' is not a time"),
        ('time,left_wheel\n0,0\n', "'right_wheel' has no column; add one"),
        ('time,left_wheel,rigth_wheel,x\n0,0,0,0\n', "line 1: .*did you mean 'rigth_wheel'"),
        ('time,wheel_left,wheel_r\n0,0,0\n', "'left_wheel' has no column; did you mean"),
        ('time,left_wheel,right_wheel,left_wheel\n0,0,0,0\n', 'columns 2 and 4 are both'),
        ('time (h),left_wheel,right_wheel\n0,0,0\n', 'unknown unit'),
        (f'{HEADER}\n1,abc,0\n', "line 3: in column 'left_wheel', 'abc' is not a number"),
        (
            f'{HEADER}0,0,0\n0,05,1,5,2\n0,1,2,5,3\n',
            '2 of its 3 rows .* line 3: 5 cells.*semicolons',
        ),
        (f'{HEADER}0,0\n', 'line 2: 2 cells'),
        (f'{HEADER},1,1\n', "line 2: '' is not a time"),
        (f'{HEADER}nan,1,1\n', "line 2: 'nan' is not a time"),
        ('time_s,left_wheel,right_wheel\n1e999999,0,0\n', 'line 2: .* is not a time'),
        (f'{HEADER}01/02/2024 10:00:00,0,0\n', 'line 2: .* is not a time'),
        (f'{HEADER}0,0,0\n20000,1,1\n', 'unit of time is ambiguous'),
        ('time;left_wheel;right_wheel\n0,5;1.234;0\n', "line 2: .*'1.234'.* is ambiguous"),
        ('time\tleft_wheel\tright_wheel\n1\t1,234\t0\n', "line 2: .*'1,234' is ambiguous"),
        ('Run 3\nzeit;a;b\n0;0;0\n', r'line 2: no column is the time.*\(columns: zeit, a, b\)'),
        ('time,enc_l,enc_r\n0,0,0\n', r'has no column.*\(columns: time, enc_l, enc_r\)'),
        (f'{HEADER}0,0,0\nright_wheel,left_wheel,time\n1,1,2\n', 'line 3: this header differs'),
        ('time;left_wheel;right_wheel\n0;998;0\n1;1.002;0\n', "line 3: .*'1.002' is ambiguous"),
        (f'{HEADER}45356.58333,0,0\n45356.58334,1,1\n', "ambiguous.*spreadsheet's dates"),
        (f'{HEADER}0,0,0\ntime,right_wheel,left_wheel\n1,1,2\n', 'line 3: this header differs'),
        (f'{HEADER}s,rad,rad\n', 'no rows'),
        (('1,' * 1000 + '\n') * 101 + CLEAN, 'no CSV header'),
        (f'time,left_wheel\n0,0\n{CLEAN}', "line 1: .*'right_wheel' has no column"),
        (gzip.compress(CLEAN.encode()), 'an archive; .*unpack it'),
        (b'PK\x03\x04\x14\0', 'a spreadsheet.*save it as CSV'),
        ('x' * 200_000, 'line 1 is over the limit'),
    ],
    ids=range(32),
)
def test_errors_name_the_cause_and_the_line(content, message, read):
    with pytest.raises(InputError, match=rf'run\.csv: .*{message}'):
        read(content)


@pytest.mark.parametrize(
    ('title', 'unit_ns'),
    [('millis', 10**6), ('micros', 10**3), ('millis()', 10**6), ('t_us', 10**3), ('ms', 10**6)],
)
def test_a_microcontrollers_names_for_time(title, unit_ns, read, caplog):
    samples = read(f'{title},left_wheel,right_wheel\n2013,0,0\n2015,1,1\n')
    assert [each.stamp_ns for each in samples] == [2013 * unit_ns, 2015 * unit_ns]
    assert not caplog.records


@pytest.mark.parametrize(
    'titles', ['sec,nanosec', 'stamp.secs,stamp.nsecs', 'header.stamp.sec,header.stamp.nanosec']
)
def test_seconds_and_nanoseconds_in_two_columns(titles, read):
    assert read(f'{titles},left_wheel,right_wheel\n3,20,0,0\n')[0].stamp_ns == 3_000_000_020


@pytest.mark.parametrize(('step', 'unit'), [(1, 's'), (2, 'ms'), (500_000, 'us'), (10**6, 'ns')])
def test_a_doubtful_unit_of_time_is_pointed_out_and_can_be_named(step, unit, read, caplog):
    rows = ''.join(f'{2013 + step * count},0,0\n' for count in range(20))
    read(HEADER + rows)
    [warning] = caplog.messages
    assert 'ambiguous' in warning and f"'time ({unit})'" in warning
    first, second, *_ = read(HEADER.replace('time', f'time ({unit})') + rows)
    assert second.stamp_ns - first.stamp_ns == step * {'s': 1e9, 'ms': 1e6, 'us': 1e3}.get(unit, 1)
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ('title', 'rate'), [('gyro_z', 90), ('Gyro Z (deg/s)', pi / 2), ('gyro_z_dps', pi / 2)]
)
def test_the_gyroscope_comes_before_its_rows_joints(title, rate, tmp_path):
    path = tmp_path / 'run.csv'
    path.write_text(f'time,left_wheel,right_wheel,{title}\n0.5,1,2,90\n0.6,,,90\n0.7,1,2,\n')
    records = list(read_log(path, JOINTS, with_gyro=True))
    assert [type(each) for each in records] == [GyroSample, JointSample] * 2
    assert records[0][:2] == (500_000_000, pytest.approx(rate))
    assert len(list(read_log(path, JOINTS))) == 2


def test_latitude_and_longitude_are_a_reference(read):
    records = read('time,left_wheel,right_wheel,lat,lon\n0,0,0,0,0\n0.1,,,45,7\n0.2,,,45.001,7\n')
    assert [each[1:3] for each in records[1:]] == [(0, 0), pytest.approx((0, 111.132), abs=1e-3)]


def test_a_missing_reference_lists_the_columns(tmp_path):
    (tmp_path / 'run.csv').write_text('time,left_wheel,right_wheel,px,py\n0,0,0,0,0\n')
    with pytest.raises(InputError, match=r'no reference; add columns x and y.*px, py'):
        list(read_log(tmp_path / 'run.csv', JOINTS, require_reference=True))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match='No such file'):
        list(read_log(tmp_path / 'absent.csv', JOINTS))
