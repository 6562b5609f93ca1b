"""Finds a CSV log's header, and turns the lines below it into a table, whatever their dialect."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
import re
from typing import NamedTuple

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import open_text
from diffdrive_odometry.logs.common.records import ignore_progress
from diffdrive_odometry.logs.text import echo, foxglove
from diffdrive_odometry.logs.text.header import CsvHeader
from diffdrive_odometry.logs.text.lines import (
    Lines,
    NumberedLine,
    NumberedRow,
    Row,
    split_cells,
    split_rows,
)
from diffdrive_odometry.logs.text.table import ROWS_TO_LEARN_FROM, CsvBody, CsvTable
from diffdrive_odometry.logs.text.values import GarbledError, width_error

MAX_TITLE_LINES = 1000
MAX_TITLE_CHARACTERS = 200_000

_DELIMITERS = ',;\t| '
_LABEL = re.compile(r'(?:^|[\s,;|])([A-Za-z_][\w./()]*) ?[:=]')
_STARTS_WITH_A_NUMBER = re.compile(r'[\s"]*[-+]?\d')
_STARTS_WITH_A_STAMP = re.compile(r'\d{1,10},\d{1,9},([A-Za-z/][\w/]*)?,')
# What a serial port gives while it opens, but not a word such as Qualität in another code page.
_LEADING_NOISE = re.compile(r'^(?![A-Za-z]{2})[^,;\t|]{0,100}[\0-\b\x0e-\x1f\x7f\ufffd](?= *\w)')
_ECHO_AS_YAML = re.compile(r'\s+(nanosec|nsecs): +\d+\s*')
_VALUE = re.compile(r'\s*([-+\N{MINUS SIGN}]?[.,]?\d|nan\s*$)', re.IGNORECASE)


def read_table(
    path: Path, lines: Lines, joint_names: Sequence[str], joint_order: Sequence[str]
) -> tuple[CsvTable, CsvBody]:
    """Return a file's table, and the body in which to reject its rows.

    `joint_order` names the joints of messages that name none. Raises InputError if no header
    has a time and the joints.
    """
    numbered = iter(lines)
    first = list(islice(numbered, ROWS_TO_LEARN_FROM))
    numbered = chain(first, numbered)
    labels = _common_labels(first)
    if labels and _is_header(labels, joint_names):
        header, rows = labels, _labelled_rows(numbered, labels)
    else:
        try:
            header = _find_header(path, numbered, joint_names, joint_order)
        except InputError as error:
            raise _header_error(labels, joint_names) if labels else error from None
        rows = split_rows(numbered, header.delimiter)
    body = CsvBody(path, lines, header, rows, joint_names)
    if echo.is_start(header.cells, joint_order):
        return echo.echo_table(body, joint_order), body
    if foxglove.is_header(header.cells):
        return foxglove.foxglove_table(body), body
    return _plain_table(body), body


def is_csv_log(path: Path) -> bool:
    """Tell whether a file has a header and rows that could be read for some robot."""
    first: list[NumberedLine] = []
    with open_text(path) as file, suppress(InputError):  # a line over the limit
        first += islice(Lines(file, ignore_progress), 2 * MAX_TITLE_LINES)
    return bool(_common_labels(first)) or any(
        _is_export(header.cells) or _has_measurements(header, first[header.line_number :])
        for _, headers in _possible_headers(first)
        for header in headers
    )


def _plain_table(body: CsvBody) -> CsvTable:
    """Allow for a row of units, and for a delimiter more or less at the end of a row."""
    header = body.header
    if body.first and (with_units := header.with_units(body.first[0][1])):
        header = with_units
        del body.first[0]
    width = len(header.cells)
    return CsvTable(
        header, body.converted(lambda row: row if len(row) == width else _fitted(row, header))
    )


def _fitted(row: Row, header: CsvHeader) -> Row:
    width = len(header.cells)
    missing_titles = header.cells[len(row) :]
    if ''.join(row[width:] + missing_titles).strip():
        raise width_error(row, width, header.delimiter)
    return row[:width] + [''] * len(missing_titles)


def _common_labels(lines: Iterable[NumberedLine]) -> CsvHeader | None:
    """Return the labels that most lines have, as for Arduino's Serial Plotter: ms:20,left:5."""
    first = islice(lines, ROWS_TO_LEARN_FROM)
    filled = [(number, _split_labels(line)[0]) for number, line in first if line.strip()]
    for labels, count in Counter(labels for _, labels in filled).most_common(1):
        if len(labels) > 1 and 2 * count > len(filled):
            return CsvHeader(labels, next(at for at, each in filled if each == labels), ',')
    return None


def _labelled_rows(lines: Iterable[NumberedLine], header: CsvHeader) -> Iterator[NumberedRow]:
    """Yield each line's values. A line with other labels stays whole, and so fits no table."""
    expected = tuple(header.cells)
    for number, line in lines:
        if line.strip():
            labels, values = _split_labels(line)
            yield number, values if labels == expected else [line]


def _split_labels(line: str) -> tuple[tuple[str, ...], Row]:
    _, *parts = _LABEL.split(line)
    return tuple(parts[::2]), [value.strip(' \t,;|') for value in parts[1::2]]


def _possible_headers(lines: Iterable[NumberedLine]) -> Iterator[tuple[str, list[CsvHeader]]]:
    """Yield each line that is early enough to be the header, and its cells by each delimiter."""
    characters = 0
    for number, line in islice(lines, MAX_TITLE_LINES):
        if characters > MAX_TITLE_CHARACTERS:
            return
        line = _LEADING_NOISE.sub('', line)
        characters += len(line)
        # With a comma and a space, a line is a list or a sentence, and spaces do not delimit it.
        delimiters = _DELIMITERS.replace(' ', '') if ', ' in line else _DELIMITERS
        splits = ((split_cells(line.lstrip('#%'), each), each) for each in delimiters)
        yield line, [CsvHeader(cells, number, each) for cells, each in splits if len(cells) > 1]


class _HeaderScore(NamedTuple):
    """How much a line is like a header, by the most telling sign first."""

    joint_count: int
    has_time: bool
    width: int


def _find_header(
    path: Path,
    lines: Iterator[NumberedLine],
    joint_names: Sequence[str],
    joint_order: Sequence[str],
) -> CsvHeader:
    """Consume the lines up to the header; failing that, say what the likeliest line lacks."""
    likeliest, best_score = None, _HeaderScore(0, False, 0)
    first_row = ''
    row_counts: Counter[tuple[str, int]] = Counter()  # by delimiter and width
    for line, headers in _possible_headers(lines):
        if _ECHO_AS_YAML.fullmatch(line):
            raise InputError(
                'these messages were printed as YAML; print them as CSV, with '
                '`ros2 topic echo --csv` or `rostopic echo -p`'
            )
        if is_row := bool(_STARTS_WITH_A_NUMBER.match(line)):
            first_row = first_row or line
            if best_score.joint_count and best_score.has_time:
                break  # that line was the header, and it lacks a joint
        for header in headers:
            shape = header.delimiter, len(header.cells)
            if _is_header(header, joint_names, joint_order):
                _warn_of_rows_above(path, header, row_counts[shape])
                return header
            row_counts[shape] += is_row
            score = _HeaderScore(header.count_joints(joint_names), bool(header.time), shape[1])
            is_text = header.delimiter != ' ' and ''.join(header.cells).isprintable()
            if not is_row and (score.joint_count or is_text) and score >= best_score:
                likeliest, best_score = header, score
    if likeliest:
        raise _header_error(likeliest, joint_names)
    raise _no_header_error(first_row, joint_names)


def _warn_of_rows_above(path: Path, header: CsvHeader, count: int) -> None:
    if count:
        message = '%s: skipped %s above its header, which is on line %d'
        LOGGER.warning(
            message, path, '1 row' if count == 1 else f'{count} rows', header.line_number
        )


def _is_header(
    header: CsvHeader, joint_names: Sequence[str], joint_order: Sequence[str] = ()
) -> bool:
    if _is_export(header.cells, joint_order):
        return True
    has_joints = header.count_joints(joint_names) == len(joint_names)
    return bool(header.time) and (has_joints or bool(header.numbered('position|velocity')))


def _is_export(cells: Row, joint_order: Sequence[str] = ()) -> bool:
    return echo.is_start(cells, joint_order) or foxglove.is_header(cells)


def _has_measurements(header: CsvHeader, lines: Iterable[NumberedLine]) -> bool:
    """Tell whether some row has a time, and a value under a title that may be a joint's name."""
    if not header.time:
        return False
    titles = enumerate(header.cells)
    named = [at for at, title in titles if at not in header.time and re.match(r'[\w/]', title)]
    for _, row in split_rows(iter(lines), header.delimiter):
        with suppress(GarbledError):
            row = _fitted(row, header)
            if _VALUE.match(row[header.time[0]]) and any(_VALUE.match(row[at]) for at in named):
                return True
    return False


def _header_error(header: CsvHeader, joint_names: Sequence[str]) -> InputError:
    if header.time:
        return header.missing_joint_error(joint_names)
    return header.error(
        "no column is the time; name one 'time (s)', 'millis' or 'micros', "
        f'as in {",".join(["time", *joint_names])}'
    )


def _no_header_error(first_row: str, joint_names: Sequence[str]) -> InputError:
    example = ','.join(['time', *joint_names])
    if _STARTS_WITH_A_STAMP.match(first_row):  # a JointState with no names, or uneven arrays
        example = (
            "sec,nanosec,frame and so on, with each joint's name above its position; or, if the "
            "messages' name array is empty, give the names with --joint-order"
        )
    return InputError(
        "this is not a bag, and it has no CSV header with a 'time' column; "
        f'start it with a line that names its columns, such as {example}'
        + (f' (its first row is {first_row!r:.100})' if first_row else '')
    )
