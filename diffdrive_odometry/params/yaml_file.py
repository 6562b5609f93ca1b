"""ROS 2 parameter files, read the same way for the nodes and for the command line."""

from collections.abc import Iterator, Mapping
import json
import math
from pathlib import Path
import re
from typing import Any

import yaml

from diffdrive_odometry.errors import InputError, errors_in, nearest
from diffdrive_odometry.files import printable, read_text

MAX_CHARACTERS = 200_000
MAX_DEPTH = 20
MAX_VALUES = 50_000  # aliases can make a short file hold very many

ANY_NODE = '/**'
_PARAMETERS_KEY = 'ros__parameters'
_MISSPELLING_SIMILARITY = 0.7

# ROS reads bare scalars by its own rules: unlike in PyYAML, 5e-2 is a number and 1:30 is text.
_TRUE = re.compile(r'y|yes|true|on', re.IGNORECASE)
_FALSE = re.compile(r'n|no|false|off', re.IGNORECASE)
_UNSET = re.compile(r'~|null|', re.IGNORECASE)
_INTEGER = re.compile(r'[-+]?[0-9]{1,18}')
_HEXADECIMAL = re.compile(r'[-+]?0x[0-9a-f]{1,15}', re.IGNORECASE)
_FLOAT = re.compile(r'[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?', re.IGNORECASE)
_NOT_FINITE = re.compile(r'[-+]?\.?(inf|infinity|nan)', re.IGNORECASE)
_NEEDS_NO_QUOTES = re.compile(r'[A-Za-z_/][A-Za-z0-9_/*]*')
_USE_INIT = 'write a parameter file from it with `init --urdf FILE --controllers FILE`'

Sections = dict[str, dict[str, Any]]
"""Flat parameters, with dotted names, for each node pattern such as '/**' or '/robot/arm'."""

_Leaf = tuple[tuple[str, ...], Any]  # the keys that lead to a scalar or a list, and its value


def read_parameters(path: str | Path, node_name: str) -> dict[str, Any]:
    """Return the flat parameters that a file gives to a node of this name, in any namespace."""
    return select_values(path, read_sections(path), node_name)


def select_values(
    path: str | Path, sections: Sections, node_name: str, required: bool = True
) -> dict[str, Any]:
    """Return the flat parameters that some sections give to a node, in any namespace.

    Args:
        path: their file, for errors.
        sections: as from `read_sections`. The node's own win over those with wildcards.
        node_name: without its namespace.
        required: whether it is an error if no section is for this node.

    Raises:
        InputError: for that, or if the sections are for several namespaces.
    """
    shared = [pattern for pattern in sections if pattern.endswith(('/*', '/**'))]
    own = [pattern for pattern in sections if pattern.endswith(f'/{node_name}')]
    if required and not shared and not own:
        raise InputError(wrong_node_message(path, sections, node_name))
    patterns = sorted(shared + own, key=lambda pattern: (pattern in own, '*' not in pattern))
    namespaces = {pattern.rpartition('/')[0].strip('/*') for pattern in patterns} - {''}
    if len(namespaces) > 1:
        raise InputError(
            f'{path} configures several robots ({", ".join(sorted(namespaces))}); '
            'give a file that holds one of them'
        )
    return {name: value for pattern in patterns for name, value in sections[pattern].items()}


def wrong_node_message(path: str | Path, sections: Sections, node_name: str) -> str:
    """Explain why a file does not apply to a node."""
    if any(pattern.endswith('/controller_manager') for pattern in sections):
        return f'{path} has no controller that {node_name!r} can use as it is; {_USE_INIT}'
    return (
        f'{path} holds parameters for {", ".join(map(repr, sections))}, but this node is '
        f'{node_name!r}; change the top-level key to {node_name!r} or {ANY_NODE!r}'
    )


def applies_to(pattern: str, full_node_name: str) -> bool:
    """Tell whether a section is for a node: `*` is one part of a name, `**` any number."""
    expression = re.escape(pattern).replace(r'/\*\*', r'(/\w+)*').replace(r'/\*', r'/\w+')
    return re.fullmatch(expression, full_node_name) is not None


def read_sections(path: str | Path, is_foreign: bool = False) -> Sections:
    """Return all that a parameter file holds.

    A file that `is_foreign` was written for other software, so its faults are not ours to refuse:
    the last of a repeated key counts, and each top-level key of a ROS 1 file is a section.

    Raises:
        InputError: if the file cannot be read, or holds no parameters. It names the file.
    """
    text = _plain_spaces(read_text(path, MAX_CHARACTERS))
    sections: Sections = {}
    with errors_in(path):
        for keys, value in _leaves(text, is_foreign):
            if is_foreign and _PARAMETERS_KEY not in keys[1:-1]:
                keys = (*(keys[:1] or ('',)), _PARAMETERS_KEY, *(keys[1:] or ('',)))
            pattern, name = _split_keys(keys)
            sections.setdefault(pattern, {})[name] = value
    if not sections:
        raise InputError(f'{path} holds no parameters; start from a file in config/')
    return sections


def format_parameters(
    values: Mapping[str, Any],
    comments: Mapping[str, str] | None = None,
    header: str = '',
    node: str = ANY_NODE,
) -> str:
    """Return the text of one section of a parameter file.

    Args:
        values: flat, with dotted names. Those that are None or empty lists are left out.
        comments: what to write beside a value, by its name.
        header: lines to write above the section, as comments.
        node: the section's key.
    """
    tree: dict[str, Any] = {}
    for name, value in values.items():
        # ROS cannot tell an empty list's type, and reads one as unset anyway.
        if value is None or (isinstance(value, (list, tuple)) and not value):
            continue
        keys = name.split('.')
        if not all(keys) or any('.'.join(keys[:end]) in values for end in range(len(keys))):
            keys = [name]  # both a value and a group: nesting would repeat a key
        branch = tree
        for group in keys[:-1]:
            branch = branch.setdefault(group, {})
        comment = ' '.join((comments or {}).get(name, '').split())
        branch[keys[-1]] = _format_value(value) + (f'  # {printable(comment)}' if comment else '')
    lines = [f'# {printable(line)}'.rstrip() for line in header.splitlines()]
    lines += _format_tree({node: {_PARAMETERS_KEY: tree or '{}'}})
    return '\n'.join(lines) + '\n'


def _format_tree(tree: Mapping[str, Any], indent: str = '') -> Iterator[str]:
    for key, item in tree.items():
        if isinstance(item, dict):
            yield f'{indent}{_format_value(key)}:'
            yield from _format_tree(item, indent + '  ')
        else:
            yield f'{indent}{_format_value(key)}: {item}'


def _format_value(value: Any) -> str:
    if isinstance(value, (list, tuple)):
        # ROS refuses a list that mixes whole and decimal numbers.
        if any(isinstance(item, float) for item in value):
            value = [float(item) if type(item) is int else item for item in value]
        return f'[{", ".join(map(_format_value, value))}]'
    if isinstance(value, float):
        if not math.isfinite(value):
            return str(float(value)).replace('inf', '.inf').replace('nan', '.nan')
        mantissa, e, exponent = repr(float(value)).partition('e')
        return f'{mantissa}{"" if "." in mantissa else ".0"}{e}{exponent}'
    if isinstance(value, str) and _NEEDS_NO_QUOTES.fullmatch(value) and _parse(value) == value:
        return value
    return json.dumps(value, ensure_ascii=False)


def _parse(scalar: str) -> Any:
    if _TRUE.fullmatch(scalar) or _FALSE.fullmatch(scalar):
        return bool(_TRUE.fullmatch(scalar))
    if _INTEGER.fullmatch(scalar):
        return int(scalar)
    if _HEXADECIMAL.fullmatch(scalar):
        return int(scalar, 16)
    if _FLOAT.fullmatch(scalar):
        return float(scalar)
    if _NOT_FINITE.fullmatch(scalar):
        return float(scalar.replace('.', ''))
    return None if _UNSET.fullmatch(scalar) else scalar


def _plain_spaces(text: str) -> str:
    """Respell the blanks that PyYAML refuses: tabs, and a web page's no-break spaces.

    A tab that indents a key stays an error, since its width would decide the meaning.
    """
    lines = text.replace('\N{NO-BREAK SPACE}', ' ').split('\n')
    for index, line in enumerate(lines):
        content = line.lstrip(' \t')
        indent = line[: len(line) - len(content)] if content[:1] not in ('', '#') else ''
        lines[index] = indent + content.replace('\t', ' ')
    return '\n'.join(lines)


def _leaves(text: str, is_foreign: bool) -> Iterator[_Leaf]:
    try:
        _check_depth(text)
        walker = _YamlWalker(is_foreign)
        for document in yaml.compose_all(text, yaml.SafeLoader):
            yield from walker.leaves(document)
    except yaml.YAMLError as error:
        raise InputError(_describe(error)) from None


def _check_depth(text: str) -> None:
    """Refuse deep nesting before the composer recurses into it."""
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(f'nested beyond the limit of {MAX_DEPTH} levels; flatten it')


def _split_keys(keys: tuple[str, ...]) -> tuple[str, str]:
    """Split the path to a value into its node pattern and its parameter name."""
    if _PARAMETERS_KEY not in keys[1:]:
        misspelt = nearest(_PARAMETERS_KEY, keys[1:], _MISSPELLING_SIMILARITY)
        if misspelt:
            raise InputError(f'unknown key {misspelt!r}; did you mean {_PARAMETERS_KEY!r}?')
        raise InputError(
            f'{".".join(keys) or "the content"!r} is not in a section; '
            f"indent it under '{ANY_NODE}:' and then '{_PARAMETERS_KEY}:'. "
            f"If it is a ROS 1 controller's file, {_USE_INIT}"
        )
    split = keys.index(_PARAMETERS_KEY, 1)
    if split + 1 == len(keys):
        raise InputError(f"'{_PARAMETERS_KEY}' holds no parameters; indent them under it")
    return '/' + '/'.join(key.strip('/') for key in keys[:split]), '.'.join(keys[split + 1 :])


def _describe(error: yaml.YAMLError) -> str:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        where = f'line {error.problem_mark.line + 1}'
        return f'{where}: {error.problem}; check the brackets and quotes, and indent with spaces'
    return 'it holds characters that YAML does not allow; is it the right file?'


class _YamlWalker:
    """Walks a YAML graph within the limits."""

    def __init__(self, is_foreign: bool) -> None:
        self._is_strict = not is_foreign
        self._values_left = MAX_VALUES

    def leaves(self, node: yaml.Node, keys: tuple[str, ...] = ()) -> Iterator[_Leaf]:
        """Yield the values in a node that `keys` lead to."""
        self._count(node, len(keys))
        if isinstance(node, yaml.MappingNode):
            yield from self._mapping_leaves(node, keys)
        elif isinstance(node, yaml.SequenceNode):
            if not self._is_strict and not all(isinstance(n, yaml.ScalarNode) for n in node.value):
                return  # ROS 1 takes lists of lists, but none is a parameter that we read
            items = [self._scalar(item) for item in node.value]
            kinds = {float if type(item) is int else type(item) for item in items}
            if len(kinds) > 1 and self._is_strict:
                raise _error_at(node, 'a list mixes kinds of value; quote names, but no numbers')
            yield keys, items
        elif keys or node.value:
            yield keys, self._scalar(node)

    def _mapping_leaves(
        self, node: yaml.MappingNode, keys: tuple[str, ...], merges: int = 0
    ) -> Iterator[_Leaf]:
        seen = set()
        # Merged keys (<<) come first, so that the mapping's own override them.
        for key, value in sorted(node.value, key=lambda pair: pair[0].value != '<<'):
            self._scalar(key)
            if key.value in seen and self._is_strict:
                raise _error_at(key, f'{key.value!r} is given twice; keep one')
            seen.add(key.value)
            if key.value == '<<' and isinstance(value, yaml.MappingNode):
                self._count(value, merges)
                yield from self._mapping_leaves(value, keys, merges + 1)
            else:
                yield from self.leaves(value, (*keys, key.value))

    def _scalar(self, node: yaml.Node) -> Any:
        self._count(node, 0)
        if not isinstance(node, yaml.ScalarNode):
            raise _error_at(node, 'ROS takes only numbers, text and booleans here; unnest this')
        if '\ufffd' in node.value:
            raise _error_at(node, 'this is not UTF-8 text; save the file as UTF-8')
        return node.value if node.style else _parse(node.value)

    def _count(self, node: yaml.Node, depth: int) -> None:
        self._values_left -= 1
        if self._values_left < 0 or depth > MAX_DEPTH:
            raise _error_at(
                node, f'over the limit of {MAX_VALUES} values or {MAX_DEPTH} levels; shorten it'
            )


def _error_at(node: yaml.Node, problem: str) -> InputError:
    return InputError(f'line {node.start_mark.line + 1}: {problem}')
