"""How bad input is reported."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
import difflib
import logging
from pathlib import Path

LOGGER = logging.getLogger('diffdrive_odometry')

NEAR_SIMILARITY = 0.6  # of two names, one of which may be meant for the other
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


@contextmanager
def without_warnings() -> Iterator[None]:
    """Log nothing in the block, as for a trial reading whose warnings the real one will give."""
    was_disabled, LOGGER.disabled = LOGGER.disabled, True
    try:
        yield
    finally:
        LOGGER.disabled = was_disabled


def nearest(name: str, choices: Iterable[str], min_similarity: float = 0.0) -> str | None:
    """Return the choice that is spelt most like `name`, whatever the letter case."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, 1, min_similarity)
    return by_lower_case[matches[0]] if matches else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a hint that names a choice that is near `name`, and lists the first few."""
    choices = list(choices)
    if not choices:
        return 'there is nothing to choose from'
    are_many = len(choices) > _MOST_CHOICES_LISTED
    listed = ', '.join(choices[:_MOST_CHOICES_LISTED]) + (', ...' if are_many else '')
    words = set(name.split('_'))
    reordered = (each for each in choices if set(each.split('_')) in (words, words - {'joint'}))
    near = next(reordered, None) or nearest(name, choices, NEAR_SIMILARITY)
    if near is None:
        return f'choose from: {listed}'
    hint = f'did you mean {near!r}?'
    return hint if are_many or len(choices) == 1 else f'{hint} (choices: {listed})'
