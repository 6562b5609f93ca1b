"""Reads lines that label each value, as Arduino's Serial Plotter wants: millis:20,left:5."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
import re

from diffdrive_odometry.logs.text.lines import NumberedLine, NumberedRow
from diffdrive_odometry.logs.text.titles import Titles

_LABEL = re.compile(r'(?:^|[\s,;|])([A-Za-z_][\w./()]*) ?[:=]')


def common_labels(lines: Sequence[NumberedLine]) -> Titles | None:
    """Return the labels that most of these lines have, if any."""
    filled = [(number, _split(line)[0]) for number, line in lines if line.strip()]
    for labels, count in Counter(labels for _, labels in filled).most_common(1):
        if len(labels) > 1 and 2 * count > len(filled):
            return Titles(labels, next(at for at, each in filled if each == labels), ',')
    return None


def labelled_rows(lines: Iterable[NumberedLine], titles: Titles) -> Iterator[NumberedRow]:
    """Yield each line's values. A line with other labels stays whole, and so is no row."""
    expected = tuple(titles.cells)
    for number, line in lines:
        if line.strip():
            labels, values = _split(line)
            yield number, values if labels == expected else [line]


def _split(line: str) -> tuple[tuple[str, ...], list[str]]:
    _, *parts = _LABEL.split(line)
    return tuple(parts[::2]), [value.strip(' \t,;|') for value in parts[1::2]]
