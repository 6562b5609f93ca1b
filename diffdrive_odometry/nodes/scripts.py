"""The nodes' console scripts, which can explain themselves where there is no ROS."""

import argparse
from importlib import import_module, metadata
from importlib.util import find_spec
from itertools import takewhile
import sys

PACKAGE = 'diffdrive_odometry'
SINGLE_THREADED_FLAG = '--single-threaded'


def odometry() -> int:
    """Run `ros2 run diffdrive_odometry odometry`."""
    return _run('odometry', 'Publish odometry and TF from joint states.')


def arm() -> int:
    """Run `ros2 run diffdrive_odometry arm`."""
    return _run('arm', "Publish a planar arm's TF, and serve its kinematics.")


def simulator() -> int:
    """Run `ros2 run diffdrive_odometry simulator`."""
    return _run('simulator', 'Turn cmd_vel into joint states and a true pose.')


def _run(name: str, description: str) -> int:
    _answer_help_and_version(name, description)
    if find_spec('rclpy') is None:
        return _fail(
            f'the {name} node needs ROS 2, and this Python finds no rclpy. Run '
            f'`source /opt/ros/DISTRO/setup.bash` first. `{PACKAGE} --help` lists what works '
            'without ROS'
        )
    try:
        node_module = import_module(f'{PACKAGE}.nodes.{name}')
    except ModuleNotFoundError as error:
        return _fail(
            f'the {name} node needs the Python module {error.name}. In the workspace, run: '
            'rosdep install --from-paths src --ignore-src -y'
        )
    return int(node_module.main())


def _answer_help_and_version(name: str, description: str) -> None:
    parser = argparse.ArgumentParser(
        prog=name,
        description=description,
        epilog='Give the parameters as: --ros-args --params-file FILE',
        allow_abbrev=False,
    )
    parser.add_argument('--version', action='store_true', help='print the version and exit')
    parser.add_argument(
        SINGLE_THREADED_FLAG,
        action='store_true',
        help="spin as on Humble, without rclpy's events executor, as the odometry always does",
    )
    own_arguments = list(takewhile('--ros-args'.__ne__, sys.argv[1:]))
    if parser.parse_known_args(own_arguments)[0].version:
        print(PACKAGE, metadata.version(PACKAGE))
        parser.exit()


def _fail(message: str) -> int:
    print(f'error: {message}', file=sys.stderr)
    return 1
