"""Finds where a CSV log starts, and which kind it is."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
import re

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import open_text
from diffdrive_odometry.logs.common.records import Needs, Progress, Record
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.text import echo, foxglove, labelled
from diffdrive_odometry.logs.text.layout import find_layout
from diffdrive_odometry.logs.text.lines import (
    Lines,
    NumberedLine,
    NumberedRow,
    split_cells,
    split_rows,
)
from diffdrive_odometry.logs.text.rows import Rows
from diffdrive_odometry.logs.text.table import read_table
from diffdrive_odometry.logs.text.titles import Titles

MAX_TITLE_LINES = 1000
MAX_TITLE_CHARACTERS = 200_000

_LINES_TO_SEEK_LABELS_IN = 200
_STARTS_WITH_A_STAMP = re.compile(r'\d{1,10},\d{1,9},([A-Za-z/][\w/]*)?,')
_DELIMITERS = ',;\t| '
_STARTS_WITH_A_NUMBER = re.compile(r'[\s"]*[-+]?\d')
# What a serial port gives while it opens, but not a word such as Qualität in another code page.
_LEADING_NOISE = re.compile(r'^(?![A-Za-z]{2})[^,;\t|]{0,100}[\0-\b\x0e-\x1f\x7f\ufffd](?= *\w)')
_ECHO_AS_YAML = re.compile(r'\s+(nanosec|nsecs): +\d+\s*')


def read_csv(
    path: Path, needs: Needs, selection: LogSelection, progress: Progress
) -> Iterator[Record]:
    """Yield each row's gyroscope sample, joint sample and reference pose, in that order."""
    with open_text(path) as file:
        lines = Lines(file, progress)
        titles, numbered_rows = _titles_and_rows(path, iter(lines), needs.joint_names)
        cells = titles.cells
        if echo.is_ros2_row(cells):  # it has no header
            rows = Rows(path, lines, chain([(titles.line_number, cells)], numbered_rows), [])
        else:
            rows = Rows(path, lines, numbered_rows, cells)
        if echo.is_ros2_row(cells) or echo.is_ros1_header(cells):
            yield from echo.read_echo(rows, titles, needs)
        elif foxglove.is_header(cells):
            yield from foxglove.read_foxglove(rows, titles, needs, selection)
        else:
            if rows.first and (with_units := titles.with_units(rows.first[0])):
                titles = with_units
                rows.drop_first()
            layout = find_layout(path, titles, rows.first, needs, selection)
            yield from read_table(rows, layout)
        rows.finish()


def _titles_and_rows(
    path: Path, lines: Iterator[NumberedLine], joint_names: Sequence[str]
) -> tuple[Titles, Iterator[NumberedRow]]:
    first_lines = list(islice(lines, _LINES_TO_SEEK_LABELS_IN))
    lines = chain(first_lines, lines)
    labels = labelled.common_labels(first_lines)
    if labels and _is_start(labels, joint_names):
        return labels, labelled.labelled_rows(lines, labels)
    try:
        titles = _find_start(path, lines, joint_names)
    except InputError:
        if labels:
            raise _refusal(labels, joint_names) from None
        raise
    return titles, split_rows(lines, titles.delimiter)


def _find_start(path: Path, lines: Iterator[NumberedLine], joint_names: Sequence[str]) -> Titles:
    """Consume the lines up to the header; failing that, refuse the likeliest."""
    likeliest, best_score = None, (0, False, 0)
    characters, first_row = 0, ''
    row_counts: Counter[tuple[str, int]] = Counter()
    for number, line in islice(lines, MAX_TITLE_LINES):
        if _ECHO_AS_YAML.fullmatch(line):
            raise InputError(
                'these messages were printed as YAML; print them as CSV, with '
                '`ros2 topic echo --csv` or `rostopic echo -p`'
            )
        line = _LEADING_NOISE.sub('', line)
        if is_row := _STARTS_WITH_A_NUMBER.match(line):
            first_row = first_row or line
        if (is_row and all(best_score[:2])) or characters > MAX_TITLE_CHARACTERS:
            break  # it was no title, since the rows have begun
        characters += len(line)
        for delimiter in _DELIMITERS:
            cells = split_cells(line.lstrip('#%'), delimiter)
            if len(cells) < 2 or (delimiter == ' ' and ', ' in line):  # a sentence
                continue
            titles = Titles(cells, number, delimiter)
            if _is_start(titles, joint_names):
                if count := row_counts[delimiter, len(cells)]:
                    which = '1 row' if count == 1 else f'{count} rows'
                    message = '%s: skipped %s above its header, which is on line %d'
                    LOGGER.warning(message, path, which, number)
                return titles
            row_counts[delimiter, len(cells)] += bool(is_row)
            score = (titles.count_joints(joint_names), bool(titles.time), len(cells))
            is_title = delimiter != ' ' and ''.join(cells).isprintable()
            if not is_row and (score[0] or is_title) and score >= best_score:
                likeliest, best_score = titles, score
    if likeliest:
        raise _refusal(likeliest, joint_names)
    example = ','.join(['time', *joint_names])
    if _STARTS_WITH_A_STAMP.match(first_row):  # a JointState with no names, or uneven arrays
        example = "sec,nanosec,frame and so on, with each joint's name above its position"
    raise InputError(
        "this is not a bag, and it has no CSV header with a 'time' column; "
        f'start it with a line that names its columns, such as {example}'
        + (f' (its first row is {first_row!r:.100})' if first_row else '')
    )


def _refusal(titles: Titles, joint_names: Sequence[str]) -> InputError:
    if titles.time:
        return titles.missing_joint_error(joint_names)
    return titles.error(
        "no column is the time; name one 'time (s)', 'millis' or 'micros', "
        f'as in {",".join(["time", *joint_names])}'
    )


def _is_start(titles: Titles, joint_names: Sequence[str]) -> bool:
    cells = titles.cells
    if echo.is_ros2_row(cells) or echo.is_ros1_header(cells) or foxglove.is_header(cells):
        return True
    has_joints = titles.count_joints(joint_names) == len(joint_names)
    return bool(titles.time) and (has_joints or bool(titles.numbered('position|velocity')))
