"""One declaration for a parameter's type, default, check and documentation."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
import math
from typing import Any, get_args

from diffdrive_odometry.errors import LOGGER, NEAR_SIMILARITY, InputError, nearest, suggest

NAME = '<name>'  # stands for a joint or a wheel, as in 'joints.<name>.position_scale'
MAX_MAGNITUDE = 1e30  # far above any real value, and far below what overflows when squared

# What ROS declares on every node, and the simulator's share of a file that it reads too.
_FOREIGN_PREFIXES = (
    'use_sim_time',
    'start_type_description_service',
    'qos_overrides.',
    'simulator.',
)
_MOST_UNKNOWN_REPORTED = 100  # finding each one's nearest name is slow
_MISSPELLING_SIMILARITY = 0.8
_KIND_NAMES = {bool: 'true or false', int: 'a whole number', float: 'a number', str: 'text'}

Check = Callable[[Any], str | None]
"""Returns what a value must be ('must be positive'), or None if it is fine."""


@dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter.

    Attributes:
        name: dotted. NAME in it stands for any joint or wheel.
        kind: bool, int, float, str, or a list of one of them, such as `list[float]`.
        default: None if the parameter is unset by default.
        description: its unit, and what happens if it is changed.
        check: a test of the value, or of each item of a list.
        choices: the only values or items that are allowed, if any are listed.
        live: whether it may change while a node runs.
        infinite: whether a number may be infinite.
    """

    name: str
    kind: Any
    default: Any
    description: str
    check: Check | None = None
    choices: Sequence[str] = ()
    live: bool = False
    infinite: bool = False

    def named(self, name: str) -> 'Parameter':
        """Return this declaration for one joint or wheel."""
        return replace(self, name=self.name.replace(NAME, name))

    def matches(self, name: str) -> bool:
        """Tell whether `name` is this parameter, for any joint or wheel."""
        prefix, placeholder, suffix = self.name.partition(NAME)
        if not placeholder:
            return name == self.name
        return name.startswith(prefix) and name[len(prefix) :].endswith(suffix)

    def convert(self, value: Any) -> Any:
        """Return `value` as this parameter's type, or raise InputError."""
        if not get_args(self.kind):
            return self._convert_item(value, self.kind)
        if isinstance(value, str) or not isinstance(value, Iterable):
            # `ros2 param set` sends [1, 0.5] as text, since its items differ in type.
            is_text = str(value).startswith('[')
            fix = 'give each number a decimal point' if is_text else f'write [{value}]'
            raise InputError(f'parameter {self.name!r} must be a list: {fix}')
        return [self._convert_item(item, get_args(self.kind)[0]) for item in value]

    def _convert_item(self, value: Any, kind: type) -> Any:
        problem = self._type_problem(value, kind)
        if problem is None and self.check:
            problem = self.check(value)
        if problem:
            raise InputError(f'parameter {self.name!r} is {value!r:.60}, but {problem}')
        if self.choices and value not in self.choices:
            raise InputError(
                f'parameter {self.name!r} cannot be {value!r:.60}; {suggest(value, self.choices)}'
            )
        return kind(value)

    def _type_problem(self, value: Any, kind: type) -> str | None:
        accepted = (int, float) if kind is float else kind
        if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
            fix = ' (put it in quotes)' if kind is str else ''
            if kind is float and isinstance(value, str):
                fix = ' (with a decimal point, and no quotes or unit)'
            return f'must be {_KIND_NAMES[kind]}{fix}'
        return self._size_problem(value) if kind is float else None

    def _size_problem(self, value: Any) -> str | None:
        if abs(value) <= MAX_MAGNITUDE or (self.infinite and abs(value) == math.inf):
            return None
        return f'must be a finite number, at most {MAX_MAGNITUDE:g} in size'


def positive(value: float) -> str | None:
    """Check for a number above zero."""
    return None if value > 0 else 'must be positive'


def non_negative(value: float) -> str | None:
    """Check for a number that is zero or above."""
    return None if value >= 0 else 'must be zero or positive'


def non_zero(value: float) -> str | None:
    """Check for a number of either sign."""
    return None if value != 0 else 'must not be zero'


def not_empty(value: str) -> str | None:
    """Check for a name."""
    return None if value.strip('/ ') else 'must not be empty'


def between(lowest: float, highest: float) -> Check:
    """Return a check for a number within a closed range."""
    problem = f'must be between {lowest:g} and {highest:g}'
    return lambda value: None if lowest <= value <= highest else problem


def prefixed_frame(prefix: str, frame_id: str) -> str:
    """Apply `tf_frame_prefix`. tf2 refuses a frame that starts with a slash."""
    return f'{expanded_prefix(prefix, "")}/{frame_id.strip("/")}'.lstrip('/')


def expanded_prefix(prefix: str, namespace: str) -> str:
    """Return `tf_frame_prefix` with the namespace for `~`, as ros2_controllers has it."""
    return '/'.join(filter(None, prefix.replace('~', namespace).split('/')))


def resolve(declarations: Sequence[Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """Check `values` (flat, with dotted names), and return them with the defaults filled in.

    A name that looks like a misspelling is an error. Any other unknown name is only a warning,
    because a `/**` section may serve other nodes too.

    Raises:
        InputError: for such a name, or a value that its declaration refuses.
    """
    plain = {each.name: each for each in declarations if NAME not in each.name}
    resolved = {name: each.default for name, each in plain.items()}
    unknown = []
    for name, value in values.items():
        for_subject = (replace(each, name=name) for each in declarations if each.matches(name))
        declaration = plain.get(name) or next(for_subject, None)
        if declaration is None:
            unknown.append(name)
        elif value is not None:
            resolved[name] = declaration.convert(value)
    for name in unknown[:_MOST_UNKNOWN_REPORTED]:
        _report_unknown(name, declarations)
    if len(unknown) > _MOST_UNKNOWN_REPORTED:
        LOGGER.warning('ignoring %d unknown parameters in all', len(unknown))
    return resolved


def _report_unknown(name: str, declarations: Sequence[Parameter]) -> None:
    group, _, rest = name.partition('.')
    subject = rest.rpartition('.')[0] or NAME
    valid = [each.named(subject).name for each in declarations]
    in_our_group = any(each.startswith(f'{group}.') for each in valid)
    if name.startswith(_FOREIGN_PREFIXES) and not in_our_group:
        return
    if in_our_group:  # no other node has such names, so this one is surely a mistake
        stem = name.rpartition('.')[0] + '.' if subject != NAME else f'{group}.'
        keys = [each.removeprefix(stem) for each in valid if each.startswith(stem)]
        key = nearest(name.removeprefix(stem), keys, NEAR_SIMILARITY)
        if not key:
            listed = ', '.join(keys or [each for each in valid if each.startswith(f'{group}.')])
            raise InputError(f'unknown parameter {name!r}; that group has {listed}')
        raise InputError(f'unknown parameter {name!r}; did you mean {stem + key!r}?')
    if misspelt := nearest(name, valid, _MISSPELLING_SIMILARITY):
        raise InputError(f'unknown parameter {name!r}; did you mean {misspelt!r}?')
    LOGGER.warning('ignoring unknown parameter %r', name)
