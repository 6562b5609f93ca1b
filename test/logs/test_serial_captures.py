"""Logs that came down a serial line: stray text, garbled rows, and an end cut anywhere."""

from functools import partial
from itertools import chain
from math import sin
from random import Random

from log_writers import read_text_log
import pytest

from diffdrive_odometry.errors import InputError

HEADER = 'millis,left_wheel,right_wheel'
ROWS = [f'{52013 + 20 * step},{9855 + 41 * step},{13133 + 62 * step}' for step in range(30)]
FORMATS = {
    'ticks': lambda angle: str(round(1000 * angle)),
    'two decimals': '{:.2f}'.format,
    'six decimals': '{:.6f}'.format,
    'six digits': '{:g}'.format,
    'every digit': repr,
    'exponent': '{:.4e}'.format,
}


@pytest.fixture
def read(tmp_path):
    return partial(read_text_log, tmp_path)


def capture(rows):
    return '\r\n'.join([HEADER, *rows, '']).encode('latin-1')


@pytest.mark.parametrize(
    'line',
    [
        'Battery low',
        'WARN, motor 2, hot',
        '[E] i2c: timeout, 3',
        '52113,10\xff\xfe0,13443',
        '52113,1006052133,10101,13505',
        '060,13443',
        '113,10060,13443',
        '5211352113,10060,13443',
        '52113,"10060,13443',
        'millis,left_wh',
    ],
)
def test_a_bad_line_is_skipped_and_named(line, read, caplog):
    clean = read(capture(ROWS))
    assert read(capture([*ROWS[:5], line, *ROWS[5:]])) == clean
    [warning] = caplog.messages
    assert 'skipped 1 unreadable line, line 7: ' in warning


@pytest.mark.parametrize('cells', ['1022,13691', '10224,3691', '10224,1391', '10224,136'])
def test_a_row_that_has_lost_digits_is_skipped(cells, read, caplog):
    assert ROWS[9] == '52193,10224,13691'
    without = read(capture(ROWS[:9] + ROWS[10:]))
    assert read(capture([*ROWS[:9], f'52193,{cells}', *ROWS[10:]])) == without
    [warning] = caplog.messages
    assert 'line 11: ' in warning and 'has lost digits' in warning


@pytest.mark.parametrize('wrap', [16, 360, 1024, 4096, 65536, 10**9])
def test_dither_and_reversals_at_a_wrap_or_at_zero_lose_no_row(wrap, read, caplog):
    noise = Random(wrap)
    rows = []
    for step in range(2000):
        count = round(min(wrap / 8, 300) * (sin(0.7 * step) - 0.9)) + noise.randint(-2, 2)
        rows.append(f'{20 * step},{count % wrap},{count / 4}')
    assert len(read(capture(rows))) == len(rows)
    assert not caplog.records


@pytest.mark.parametrize(
    'spelling', ['{}:{},{}:{},{}:{}', '{}: {}\t{}: {}\t{}: {}', '{}={} {}={} {}={}']
)
def test_labels_on_the_values_serve_as_a_header(spelling, read, caplog):
    lines = [spelling.format(*chain(*zip(HEADER.split(','), row.split(',')))) for row in ROWS]
    text = '\r\n'.join([*lines[:5], 'volts:11.9,amps:2,hot:0', *lines[5:], lines[-1][:-2]])
    assert read(text) == read(capture(ROWS))
    assert 'line 32 is cut short' in caplog.text and 'line 6: ' in caplog.text
    with pytest.raises(InputError, match=r"line 1: .*'left_wheel' has no .*millis, L, right"):
        read(text.replace('left_wheel', 'L'))


def test_bad_lines_are_counted_in_one_warning(read, caplog):
    assert len(read(capture(each for row in ROWS for each in ('loop', row)))) == len(ROWS)
    [warning] = caplog.messages
    assert "30 unreadable lines, first line 2: 'loop'" in warning


def test_two_stray_quotes_swallow_nothing(read, caplog):
    assert read(capture(['"', 'x"', *ROWS[:5], '1,"2', *ROWS[5:9], '3",4', *ROWS[9:]])) == read(
        capture(ROWS)
    )
    assert '3 unreadable lines' in caplog.text


def test_a_file_that_is_mostly_bad_lines_is_refused(read):
    with pytest.raises(InputError, match=r"31 of its 61 rows .* the first is line 32: 'noise'"):
        read(capture([*ROWS, *['noise'] * 31]))


def test_boot_messages_and_a_serial_monitors_times(read, caplog):
    lines = ['ets Jun  8 2016 00:22:57', 'rst:0x1 (POWERON_RESET),boot:0x13', HEADER, *ROWS]
    assert read(''.join(f'14:03:07.215 -> {line}\n' for line in lines)) == read(capture(ROWS))
    assert not caplog.records


def test_rows_above_the_header_are_not_lost_in_silence(read, caplog):
    assert len(read('\n'.join([*ROWS[:4], HEADER, *ROWS]))) == len(ROWS)
    assert 'skipped 4 rows above its header, which is on line 5' in caplog.text


@pytest.mark.parametrize('line_break', [b'', b'\r\n'])
@pytest.mark.parametrize(
    'noise', [b'\0', b'\0\0\0\0', b'\0\xf8\0\x80', b'\xff\xfe\x80', b'\xfe\xff', b'x\x9c~\x03']
)
def test_noise_while_the_port_opens_does_not_hide_the_header(noise, line_break, read):
    assert read(noise + line_break + capture(ROWS)) == read(capture(ROWS))


def test_a_title_in_another_code_page_is_not_noise(read):
    text = 'Qualität,millis,left_wheel,right_wheel\n9,20,1,2\n'
    assert read(text.encode('latin-1'))[0].stamp_ns == 20 * 10**6


def test_a_capture_with_no_header_is_shown_its_first_row(read):
    with pytest.raises(InputError, match=f"names its columns.*its first row is '{ROWS[0]}'"):
        read('\n'.join(ROWS))


def test_a_restart_is_no_garbled_time(read, caplog):
    samples = read(capture([*ROWS, HEADER, '13,0,0', '33,1,1']))
    assert [each.stamp_ns for each in samples[-2:]] == [13 * 10**6, 33 * 10**6]
    assert not caplog.records


@pytest.mark.parametrize('lowest', [0, -(2**31)], ids=['unsigned', 'signed'])
def test_micros_counts_on_past_its_32_bits(lowest, read, caplog):
    times = [2**32 + lowest - 50_001 + 20_000 * step for step in range(9)]
    rows = [f'{(time - lowest) % 2**32 + lowest},0,0\n' for time in times]
    samples = read('micros,left_wheel,right_wheel\n' + ''.join(rows))
    assert [each.stamp_ns for each in samples] == [1000 * time for time in times]
    assert not caplog.records


def drive(spell, seed):
    random = Random(seed)
    start, speed = random.uniform(-30, 30), random.choice([-0.4, -0.05, 0.05, 0.4])
    angles = [start + speed * (at + 3 * sin(at / 9) + random.gauss(0, 0.01)) for at in range(40)]
    return [f'{2013 + 20 * at},{spell(-angle)},{spell(angle)}' for at, angle in enumerate(angles)]


@pytest.mark.parametrize('spelling', FORMATS)
def test_a_last_row_cut_anywhere_is_left_out_or_as_good_as_whole(spelling, read, caplog):
    for seed in range(4):
        *rows, last = drive(FORMATS[spelling], seed)
        *others, whole = read(capture([*rows, last]))
        step = abs(whole.positions[1] - others[-1].positions[1])
        for length in range(1, len(last)):
            caplog.clear()
            samples = read(capture(rows) + last[:length].encode())
            if samples == others:
                assert 'line 41 is cut short' in caplog.text
            else:  # only digits within the noise may be lost, and only if the format is free
                assert spelling in ('six digits', 'every digit'), last[:length]
                assert samples[-1].positions == pytest.approx(whole.positions, abs=step / 2)


@pytest.mark.parametrize('spelling', FORMATS)
def test_a_whole_last_row_needs_no_line_break(spelling, read, caplog):
    for seed in range(25):
        rows = drive(FORMATS[spelling], seed)
        assert len(read(capture(rows).strip())) == len(rows)
    assert not caplog.records


@pytest.mark.parametrize(
    'cells',
    [
        (104, 102, 100, 98),
        (30, 20, 10, 0),
        (7, 7, 7, 7),
        (0, 0, 0, 50),
        (0.5, 1.0, 1.5, 1.5),
        (5, 5000),
    ],
)
def test_a_last_number_may_be_shorter_or_surprising(cells, read):
    rows = [f'{20 * at},0,{cell}' for at, cell in enumerate(cells)]
    assert read(capture(rows).strip())[-1].positions == [0, cells[-1]]


@pytest.mark.parametrize(
    'cells', [(-990, -990, -990, '-1'), (9980, 9990, '1000'), (0.00019, 0.00017, 0.00011, '9')]
)
def test_a_cut_number_that_was_to_have_another_form(cells, read, caplog):
    rows = [f'{20 * at},0,{cell}' for at, cell in enumerate(cells)]
    assert len(read(capture(rows).strip())) == len(rows) - 1
    assert 'is cut short' in caplog.text


@pytest.mark.parametrize('filling', [b'\0', b'\xff'], ids=['disk', 'flash'])
def test_blocks_that_were_never_written(filling, read):
    assert read(capture(ROWS)[:-3] + filling * 250_000) == read(capture(ROWS[:-1]))
