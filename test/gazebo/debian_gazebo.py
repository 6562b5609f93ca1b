"""The parts of Gazebo that Debian 12 packages: the model parser and the physics engine."""

import ctypes
from functools import cache
import os
from pathlib import Path
import shutil
import subprocess
import tempfile
from xml.etree import ElementTree

import numpy as np
import pytest

PACKAGES = (
    'g++',
    'pkg-config',
    'ignition-tools',
    'libsdformat-dev',
    'libignition-physics-dev',
    'libignition-plugin-dev',
    'libignition-physics5-dartsim-plugin5',
)
LIBRARIES = ('ignition-physics5', 'ignition-plugin1-loader', 'sdformat12')
ENGINE = 'libignition-physics5-dartsim-plugin.so.5'
# Debian's `ign` says this on every run, whatever the model.
NO_BACKTRACES = 'libignition-tools-backward.so not found'


def require_packages():
    """Skip where the packages are missing, but never in a CI run that could install them."""
    if all(map(shutil.which, ('g++', 'ign'))) and _succeeds('pkg-config', '--exists', *LIBRARIES):
        return
    if not _succeeds('apt-cache', 'show', PACKAGES[-1]):
        pytest.skip("apt has no packages of Gazebo's physics engine here (Debian 12 has)")
    stop = pytest.fail if os.environ.get('CI') else pytest.skip
    stop(f"Gazebo's physics engine is missing: sudo apt install {' '.join(PACKAGES)}")


def ign_sdf(flag, text):
    """Run `ign sdf` on a URDF or SDF document, and return its output if it has no complaint."""
    require_packages()
    with tempfile.NamedTemporaryFile('w', suffix='.sdf') as file:
        file.write(text)
        file.flush()
        result = subprocess.run(['ign', 'sdf', flag, file.name], capture_output=True, text=True)
    complaints = [line for line in result.stderr.splitlines() if NO_BACKTRACES not in line]
    if result.returncode or complaints:
        raise ValueError('\n'.join(complaints) or result.stdout)
    return result.stdout


def to_sdf(urdf):
    """Convert as Gazebo does when it spawns a robot, and declare the prefixes that this drops."""
    return ign_sdf('-p', urdf).replace('<sdf ', '<sdf xmlns:gz="gz" xmlns:ignition="ignition" ', 1)


class Physics:
    """A robot in a world, on DART through ign-physics. System plugins are not run."""

    def __init__(self, world_sdf, urdf):
        robot_sdf = to_sdf(urdf)
        step_s = ElementTree.fromstring(world_sdf).findtext('world/physics/max_step_size')
        self.step_ns = round(float(step_s) * 1e9)
        self.time_ns = 0
        # A KeyError from these is kinder than the engine, which aborts on an unknown name.
        self._joints, self._links = (_names(robot_sdf, tag) for tag in ('joint', 'link'))
        self._library = _build_library()
        engine = Path(_pkg_config('--variable=libdir', LIBRARIES[0])[0], ENGINE)
        self._handle = self._library.create(bytes(engine), world_sdf.encode(), robot_sdf.encode())
        if not self._handle:
            raise RuntimeError('the simulation did not load: see standard error')

    def close(self):
        self._library.destroy(self._handle)

    def step(self, velocities):
        """Take one step with the named joints driven at their velocities, and the rest free."""
        for joint, velocity in velocities.items():
            self._library.command_velocity(self._handle, self._joints[joint], velocity)
        self._library.step(self._handle, self.step_ns)
        self.time_ns += self.step_ns

    def position(self, joint):
        return self._library.position(self._handle, self._joints[joint])

    def velocity(self, joint):
        return self._library.velocity(self._handle, self._joints[joint])

    def world_from(self, link):
        matrix = np.empty((4, 4))
        self._library.link_pose(self._handle, self._links[link], matrix)
        return matrix


@cache
def _build_library():
    source = Path(__file__).with_name('physics.cpp')
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, 'physics.so')
        flags = _pkg_config('--cflags', '--libs', *LIBRARIES)
        subprocess.run(['g++', '-shared', '-fPIC', source, '-o', built, *flags], check=True)
        library = ctypes.CDLL(str(built))
    handle, text, number = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_double
    signatures = {
        'create': (handle, [text, text, text]),
        'destroy': (None, [handle]),
        'step': (None, [handle, ctypes.c_long]),
        'command_velocity': (None, [handle, text, number]),
        'position': (number, [handle, text]),
        'velocity': (number, [handle, text]),
        'link_pose': (None, [handle, text, np.ctypeslib.ndpointer(float, shape=(4, 4))]),
    }
    for name, signature in signatures.items():
        function = getattr(library, name)
        function.restype, function.argtypes = signature
    return library


def _names(robot_sdf, tag):
    elements = ElementTree.fromstring(robot_sdf).findall(f'model/{tag}')
    return {element.get('name'): element.get('name').encode() for element in elements}


def _pkg_config(*arguments):
    return subprocess.check_output(['pkg-config', *arguments], text=True).split()


def _succeeds(*command):
    if not shutil.which(command[0]):
        return False
    return subprocess.run(command, capture_output=True).returncode == 0
