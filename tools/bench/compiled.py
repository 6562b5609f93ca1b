"""Builds yardstick.cpp against the ROS 2 in use, be it the wheels or a sourced one."""

import os
from pathlib import Path
import shlex
import subprocess
import sysconfig

from ament_index_python.packages import get_search_paths

_SOURCE = Path(__file__).with_name('yardstick.cpp')
_LIBRARIES = (
    'rcl',
    'rcutils',
    *(f'{name}_msgs__rosidl_typesupport_cpp' for name in ('nav', 'sensor', 'tf2')),
)


def build_yardstick(folder: Path) -> Path:
    """Compile the C++ node into a folder, and return the program."""
    prefixes = [Path(each) for each in get_search_paths()]
    program = folder / 'yardstick'
    # The wheels' message libraries refer to Python, even where nothing calls it.
    python_folder = sysconfig.get_config_var('LIBDIR')
    folders = [*(prefix / 'lib' for prefix in prefixes), python_folder]
    subprocess.run(
        [
            *shlex.split(os.environ.get('CXX', 'c++')),
            *('-std=c++17', '-O2', _SOURCE, '-o', program),
            *(f'-I{each}' for prefix in prefixes for each in prefix.glob('include/*')),
            *(flag for each in folders for flag in (f'-L{each}', f'-Wl,-rpath,{each}')),
            '-Wl,--no-as-needed',
            *(f'-l{name}' for name in (*_LIBRARIES, f'python{sysconfig.get_python_version()}')),
        ],
        check=True,
    )
    return program
