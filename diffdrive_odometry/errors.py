"""How bad input is reported."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
import difflib
import logging
from pathlib import Path

LOGGER = logging.getLogger('diffdrive_odometry')

_MOST_CHOICES_LISTED = 12


class InputError(ValueError):
    """Input that cannot be used. Its message is one line that names the cause and the fix."""


@contextmanager
def errors_in(path: str | Path) -> Iterator[None]:
    """Start the message of any InputError in the block with this file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f'{path}: {error}') from None


def nearest(name: str, choices: Iterable[str], min_similarity: float = 0.0) -> str | None:
    """Return the choice that is spelt most like `name`, whatever the letter case."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, 1, min_similarity)
    return by_lower_case[matches[0]] if matches else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a hint that names the nearest choice, and all of them where they are few."""
    choices = list(choices)
    if not choices:
        return 'there is nothing to choose from'
    hint = f'did you mean {nearest(name, choices)!r}?'
    if 1 < len(choices) <= _MOST_CHOICES_LISTED:
        hint += f' (choices: {", ".join(choices)})'
    return hint
