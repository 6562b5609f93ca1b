"""The package's folders depend on one another in one direction, and only nodes/ imports ROS."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import diffdrive_odometry

PACKAGE = Path(diffdrive_odometry.__file__).parent
ROS_SUFFIXES = ('_msgs', '_srvs', '_interfaces', 'rclpy', 'tf2_ros', 'launch', 'launch_ros')


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text(encoding='utf-8'))):
        if isinstance(node, ast.ImportFrom):
            yield from (f'{node.module}.{each.name}'.split('.') for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name.split('.') for each in node.names)


def folder_of(parts):
    """Return the deepest folder on a dotted path. A top-level module stands for itself."""
    folders = ('/'.join(parts[:depth]) for depth in range(len(parts), 0, -1))
    return next((each for each in folders if (PACKAGE / each).is_dir()), parts[0])


def modules():
    return [(f.relative_to(PACKAGE).with_suffix('').parts, f) for f in PACKAGE.rglob('*.py')]


def test_no_folders_import_one_another_in_a_cycle():
    needs = defaultdict(set)
    for parts, file in modules():
        ours = (each[1:] for each in imports_of(file) if each[0] == PACKAGE.name and each[1:])
        needs[folder_of(parts)] |= set(map(folder_of, ours)) - {folder_of(parts)}
    order = list(TopologicalSorter(needs).static_order())  # raises CycleError, with the cycle
    assert order.index('base/model') < order.index('base/sensing') < order.index('base/estimation')


def test_only_the_nodes_import_ros():
    users = {
        parts[0]
        for parts, file in modules()
        if any(each[0].endswith(ROS_SUFFIXES) for each in imports_of(file))
    }
    assert users == {'nodes'}
