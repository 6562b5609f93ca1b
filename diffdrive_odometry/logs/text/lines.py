"""Splits a text file into numbered lines, and those into cells."""

from collections.abc import Iterator
import csv
from itertools import islice
import os
import re
from typing import TextIO

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.common.records import Progress

MAX_LINE_CHARACTERS = 100_000

_LINES_PER_PROGRESS = 4096
_MOST_LINES_IN_A_CELL = 100
_COMMENT = re.compile(r'\s*#(?!N/A$|[A-Z/0]+[!?]$)')  # but not a spreadsheet's error, as #DIV/0!
_SERIAL_MONITOR_TIME = re.compile(r'^\d\d:\d\d:\d\d\.\d{3} -> ')  # as the Arduino IDE adds
_SWALLOWED_ROW = re.compile(r'\n[-\d.]+[,;\t|] ?[-\d,;\t|]')
_UNWRITTEN = '\0\ufffd'  # what a power loss leaves: zeros on a disk, and 0xFF in flash memory

Row = list[str]
NumberedLine = tuple[int, str]
NumberedRow = tuple[int, Row]


class Lines:
    """A file's lines, numbered from 1, without their line breaks."""

    def __init__(self, file: TextIO, progress: Progress) -> None:
        """Tell `progress` now and then how much of the file has been read."""
        self._file = file
        self._progress = progress
        self.unfinished_number = 0
        """The last line's number, once it is read, if it has no line break."""

    def __iter__(self) -> Iterator[NumberedLine]:
        descriptor = self._file.fileno()
        size = os.fstat(descriptor).st_size or 1
        number = 0
        while line := self._file.readline(MAX_LINE_CHARACTERS):
            number += 1
            if not number % _LINES_PER_PROGRESS:
                self._progress(os.lseek(descriptor, 0, os.SEEK_CUR) / size)
            if line[-1] == '\n':
                line = line[:-1]
            elif len(line := line.rstrip(_UNWRITTEN)) == MAX_LINE_CHARACTERS:
                raise InputError(
                    f'line {number} is over the limit of {MAX_LINE_CHARACTERS} characters; '
                    'is it the right file?'
                )
            elif line:
                self.unfinished_number = number
            if ' -> ' in line:
                line = _SERIAL_MONITOR_TIME.sub('', line)
            yield number, line.replace('\0', ' ')


def split_cells(line: str, delimiter: str) -> Row:
    """Split one line. Spaces, as a delimiter, come in runs of any length."""
    if '"' in line:
        return _unquoted([line], delimiter)
    return line.split(None if delimiter == ' ' else delimiter)


def split_rows(lines: Iterator[NumberedLine], delimiter: str) -> Iterator[NumberedRow]:
    """Yield the rows that are neither empty nor comments."""
    read_ahead: list[NumberedLine] = []
    separator = None if delimiter == ' ' else delimiter
    while numbered := (read_ahead.pop(0) if read_ahead else next(lines, None)):
        number, line = numbered
        if not line.strip(' \t,;|"'):
            continue
        if '"' not in line and '#' not in line:  # an ordinary row, quickly
            yield number, line.split(separator)
            continue
        row = split_cells(line, delimiter)
        if _COMMENT.match(row[0]):
            continue
        if line.count('"') % 2:
            read_ahead += islice(lines, _MOST_LINES_IN_A_CELL - len(read_ahead))
            row = _with_line_breaks(line, read_ahead, delimiter)
        yield number, row


def _with_line_breaks(line: str, following: list[NumberedLine], delimiter: str) -> Row:
    """Take the rest of a quoted note from `following`, unless the quote is only noise."""
    texts = [line]
    for _, text in following:
        texts.append(text)
        if text.count('"') % 2:
            row = _unquoted(texts, delimiter)
            is_one_row = sum(cell.count('\n') for cell in row) == len(texts) - 1
            # Two stray quotes would otherwise swallow every row between them.
            if is_one_row and not any(_SWALLOWED_ROW.search(cell) for cell in row):
                del following[: len(texts) - 1]
                return row
            break
    return line.split(None if delimiter == ' ' else delimiter)


def _unquoted(lines: list[str], delimiter: str) -> Row:
    texts = (f'{line.strip() if delimiter == " " else line}\n' for line in lines)
    try:
        return next(csv.reader(texts, delimiter=delimiter, skipinitialspace=True), [''])
    except csv.Error:  # a cell over its limit
        return lines[:1]
