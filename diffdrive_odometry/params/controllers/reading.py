"""Finds the drive controller in a ros2_control parameter file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from diffdrive_odometry.errors import LOGGER, InputError, errors_in, nearest, suggest
from diffdrive_odometry.params.controllers.equivalents import is_controllers_own
from diffdrive_odometry.params.controllers.translation import Translation, translator_for
from diffdrive_odometry.params.yaml_file import Sections, applies_to, read_sections, select_values

NODE_NAME = 'wheel_odometry'
JOINT_LISTS = ('left_wheel_names', 'right_wheel_names', 'wheel_names', 'steering_names')
_MISSPELLING_SIMILARITY = 0.9
_HOW_TO_CHOOSE = (
    f"set the parameter 'controller' to one of them, in a section for {NODE_NAME!r}, "
    'or write a file of its own with `init --controllers FILE --controller NAME`'
)


class Controller(NamedTuple):
    """A drive controller in a file."""

    name: str  # with its namespace, if the file gives one
    pattern: str  # the key of its section
    values: Mapping[str, Any]

    def translate(self) -> Translation:
        """Return the odometry's parameters that mean the same; raise InputError for a bad one."""
        translation = Translation(self.values)
        translator = translator_for(self.values)
        assert translator
        with errors_in(f'controller {self.name!r}'):
            translator(translation)

        warn = translation.warnings.append
        unset = translation.read - self.values.keys()
        for name in sorted(self.values.keys() - translation.read):
            is_multiplier = 'multiplier' in name
            if name in translation.unsupported:
                if self.values[name]:
                    warn(f'this kind has no parameter {name!r}; set ours under {NODE_NAME!r}')
            elif is_controllers_own(name) or (is_multiplier and self.values[name] == 1):
                continue
            elif meant := nearest(name, unset, _MISSPELLING_SIMILARITY):
                warn(f'it has no parameter {name!r}; did you mean {meant!r}?')
            elif is_multiplier:
                warn(f'{name!r} is not known, and is not applied')
        return translation

    def warn(self, translation: Translation) -> None:
        """Log the warnings of its translation."""
        for warning in translation.warnings:
            LOGGER.warning('controller %r: %s', self.name, warning)


def joints_of(parameters: Mapping[str, Any]) -> list[str]:
    """Return the joints that a preset drive's parameters name."""
    return [joint for name in JOINT_LISTS for joint in parameters.get(name) or ()]


def find_controllers(sections: Sections) -> list[Controller]:
    """Return every drive controller, each with all the values that ROS would give it."""
    if not any(map(translator_for, sections.values())):
        sections = _groups(sections)
    patterns = [pattern for pattern, values in sections.items() if translator_for(values)]
    controllers = []
    for pattern in patterns:
        others = (_node(other) for other in patterns if other != pattern)
        if '*' in pattern and any(applies_to(pattern, other) for other in others):
            continue  # it holds what others share
        values: dict[str, Any] = {}
        for each in sorted(sections, key=lambda each: len(each.replace('*', ''))):
            if each == pattern or applies_to(each, _node(pattern)):
                values |= _without_chaining(sections[each], sections)
        if translator_for(values):
            name = pattern.replace('/**', '').strip('/') or pattern
            controllers.append(Controller(name, pattern, values))
    return controllers


def choose(controllers: Sequence[Controller], name: str | None, how: str) -> Controller:
    """Return the controller of this name, or the only one.

    Raises:
        InputError: if none has the name, or several remain. `how` then says how to name one.
    """
    names = [each.name for each in controllers]
    if name:
        name = name.strip('/')
        controllers = [each for each in controllers if each.name == name] or [
            each for each in controllers if f'/{each.name}'.endswith(f'/{name}')
        ]
        if not controllers:
            raise InputError(f'it has no drive controller {name!r}; {suggest(name, names)}')
    if len(controllers) > 1:
        listed = ', '.join(each.name for each in controllers)
        raise InputError(f'it has several drive controllers ({listed}); {how}')
    return controllers[0]


def with_controller(
    values: Mapping[str, Any], sections: Sections, namespace: str = '', shares_tf: bool = False
) -> dict[str, Any]:
    """Return a node's own values, over those of the drive controller if they name no `drive`.

    Args:
        values: the node's own parameters, flat.
        sections: all that its parameter files hold, for any node.
        namespace: the node's, such as '/robot1'. It chooses among several controllers.
        shares_tf: whether the node publishes on the global `/tf`, as the controllers do. Only
            there does it follow a controller that prefixes its frames with the namespace unasked.

    Raises:
        InputError: if the controller is ambiguous or has a bad value.
    """
    controllers = [] if values.get('drive') else find_controllers(sections)
    if not controllers:
        return dict(values)
    if namespace and not values.get('controller'):
        beside = [c for c in controllers if f'/{c.name}'.rpartition('/')[0] == namespace]
        controllers = beside or controllers
    controller = choose(controllers, values.get('controller'), _HOW_TO_CHOOSE)
    translation = controller.translate()
    controller.warn(translation)
    parameters = dict(translation.parameters)
    if shares_tf and translation.prefixes_namespace:
        parameters['tf_frame_prefix'] = '~'

    # A `/**` section reaches both nodes, and what is the controller's in it has been translated.
    shared = [pattern for pattern in sections if pattern.endswith(('/*', '/**'))]
    consumed = translation.read | set(filter(is_controllers_own, values))
    if controller.pattern in shared:
        consumed |= translation.unsupported
    consumed &= {name for pattern in shared for name in sections[pattern]}
    for name, value in values.items():
        if name not in consumed or value != controller.values.get(name):
            parameters[name] = value
    return parameters


def odometry_values(path: str | Path, sections: Sections) -> dict[str, Any]:
    """Return the odometry's parameters from a file of its own, or from a controller's."""
    values = select_values(path, sections, NODE_NAME, required=not find_controllers(sections))
    with errors_in(path):
        return with_controller(values, sections)


def read_self_contained(path: str | Path) -> Sections:
    """Return a file's sections, one of which configures the odometry with no controller's help."""
    sections = read_sections(path)
    if 'drive' not in select_values(path, sections, NODE_NAME, required=False):
        own = [pattern for pattern in sections if pattern.endswith(f'/{NODE_NAME}')]
        sections[own[-1] if own else f'/**/{NODE_NAME}'] = odometry_values(path, sections)
    return sections


def _groups(sections: Sections) -> Sections:
    """Make a section of each group that has a `type`, as a ROS 1 controller in a namespace is."""
    groups: Sections = {}
    for pattern, values in sections.items():
        if 'drive' in values:  # the odometry's own section
            continue
        for name, value in values.items():
            keys = name.split('.')
            for end in range(1, len(keys)):
                group = groups.setdefault('/'.join([pattern, *keys[:end]]), {})
                group['.'.join(keys[end:])] = value
    return {pattern: group for pattern, group in groups.items() if 'type' in group}


def _node(pattern: str) -> str:
    """Return the name of a node that a section is for."""
    return pattern.replace('/**', '').replace('/*', '/any') or '/any'


def _without_chaining(values: Mapping[str, Any], sections: Sections) -> dict[str, Any]:
    """A controller that is chained to another names its joints 'other_controller/joint'."""
    others = {pattern.rpartition('/')[2] for pattern in sections}
    for section in sections.values():
        others |= {name.removesuffix('.type') for name in section if name.endswith('.type')}

    def plain(item: Any) -> Any:
        if isinstance(item, list):
            return list(map(plain, item))
        first, _, joint = str(item).partition('/')
        return joint if joint and first in others else item

    return {name: plain(value) if 'name' in name else value for name, value in values.items()}
