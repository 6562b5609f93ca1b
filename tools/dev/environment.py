"""A profile's virtual environment under .dev/, and the steps that fill it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
import fcntl
from functools import partial
import hashlib
from importlib import metadata
from importlib.util import find_spec
import os
from pathlib import Path
import shutil
import site
import subprocess
import sys
from typing import NamedTuple

from tools.dev import messages
from tools.dev.errors import SetupError
from tools.dev.layouts import LAYOUTS
from tools.dev.profiles import PYTHON_VERSION, SOURCED, Profile

ROOT = Path(__file__).resolve().parents[2]
REQUIREMENTS = ROOT / 'tools' / 'requirements'
PACKAGE = 'diffdrive_odometry'
SEARCH_PATHS = ('PATH', 'PYTHONPATH', 'LD_LIBRARY_PATH', 'AMENT_PREFIX_PATH', 'CMAKE_PREFIX_PATH')
LOG_LINES_SHOWN = 25


def say(message: str) -> None:
    """Print to standard error: standard output belongs to the command that is run."""
    print(f'dev: {message}', file=sys.stderr, flush=True)


class Step(NamedTuple):
    """Work that is done again whenever `inputs` differs from when it last finished."""

    name: str
    inputs: str
    action: Callable[[], None]


class Environment:
    """One profile's virtual environment."""

    def __init__(self, profile: Profile, home: Path = ROOT / '.dev') -> None:
        self.profile = profile
        self.prefix = home / f'{profile.name}-py{PYTHON_VERSION}'
        self.python = self.prefix / 'bin' / 'python'
        self.site_packages = self.prefix / 'lib' / f'python{PYTHON_VERSION}' / 'site-packages'
        self._workspace = self.prefix / 'workspace'
        self._log = home / f'{self.prefix.name}.log'
        self._lock_fds: list[int] = []

    def variables(self) -> dict[str, str]:
        """Return the caller's environment variables, with this environment entered."""
        variables = dict(os.environ)
        outer = variables.get('DEV_PREFIX')
        if outer == str(self.prefix):
            return variables
        if outer:
            _leave(outer, variables)
        # Set-up compiles no module, since few are ever imported: Python caches those that are.
        variables.pop('PYTHONDONTWRITEBYTECODE', None)
        additions = [('PATH', self.prefix / 'bin')]
        if self.profile.has_ros:
            additions += [
                ('LD_LIBRARY_PATH', self.prefix / 'lib'),
                ('AMENT_PREFIX_PATH', self.prefix),
                ('CMAKE_PREFIX_PATH', self.prefix),
            ]
        else:
            variables['DEV_WITHOUT_ROS'] = '1'
        if self.profile is SOURCED:
            additions += [
                ('AMENT_PREFIX_PATH', self._workspace / 'install' / PACKAGE),
                ('PYTHONPATH', self._workspace / 'build' / PACKAGE),
            ]
        for name, folder in additions:
            variables[name] = os.pathsep.join(filter(None, [str(folder), variables.get(name)]))
        return variables | {'DEV_PREFIX': str(self.prefix), 'VIRTUAL_ENV': str(self.prefix)}

    def prepare(self, bench: bool = False) -> None:
        """Do every step that is not done yet. With none left this takes no lock and no network."""
        steps = self._steps(bench)
        if all(map(self._is_done, steps)):
            return
        if any(step.name in LAYOUTS and not self._is_done(step) for step in steps):
            messages.require_build_tools()  # before minutes of downloads, not after
        with self._locked():
            for step in steps:
                if not self._is_done(step):
                    self._stamp(step).unlink(missing_ok=True)
                    step.action()
                    self._stamp(step).write_text(_digest(step))

    def _steps(self, bench: bool) -> list[Step]:
        # A virtual environment holds absolute paths, so it survives no move.
        origin = [str(ROOT), sys.base_prefix]
        generated = list(LAYOUTS) if self.profile.has_ros else []
        if self.profile is SOURCED:
            generated = [package for package in generated if not self._is_provided(package)]
            origin += [str(_origin('rclpy')), *generated]
        steps = [
            Step('venv', repr(origin), self._create),
            self._install_step('packages', self.profile.requirements),
        ]
        if self.profile.uses_wheels:  # their list is whole, so pip need not resolve it
            steps.append(self._install_step('ros', (self.profile.name,), '--no-deps'))
        if self.profile.has_ros:
            steps.append(Step('rclpy', '', self._check_rclpy))
        steps += [
            Step(package, repr(LAYOUTS[package]), partial(self._generate, package))
            for package in generated
        ]
        if self.profile is SOURCED:
            steps.append(Step('workspace', _installed_files(), self._build_workspace))
        if bench:
            steps.append(self._install_step('bench', (*self.profile.requirements, 'bench')))
        return steps

    def _is_provided(self, package: str) -> bool:
        origin = _origin(package)
        return origin is not None and not origin.is_relative_to(self.prefix)

    def _stamp(self, step: Step) -> Path:
        return self.prefix / f'{step.name}.done'

    def _is_done(self, step: Step) -> bool:
        try:
            return self._stamp(step).read_text() == _digest(step)
        except FileNotFoundError:
            return False

    @contextmanager
    def _locked(self) -> Iterator[None]:
        home = self.prefix.parent
        home.mkdir(exist_ok=True)
        (home / 'COLCON_IGNORE').touch()
        with open(home / f'{self.prefix.name}.lock', 'w') as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                say('waiting for another set-up to finish')
                fcntl.flock(lock, fcntl.LOCK_EX)
            # Children inherit the lock, so one that outlives a killed set-up is waited for.
            self._lock_fds = [lock.fileno()]
            yield

    def _create(self) -> None:
        if not find_spec('ensurepip'):
            raise SetupError(
                'this Python cannot make virtual environments. '
                'On Debian or Ubuntu: sudo apt install python3-venv'
            )
        say(f'creating {self.prefix}')
        self._call(sys.executable, '-m', 'venv', '--clear', self.prefix)
        # The pip that comes with Python takes several times as long to choose among wheels.
        self._call(self.python, '-m', 'pip', 'install', '--no-compile', '--upgrade', 'pip')
        paths = [str(ROOT)]
        if self.profile is SOURCED:  # ROS was built against this Python's own numpy
            paths += [f'import site; site.addsitedir({p!r})' for p in site.getsitepackages()]
        (self.site_packages / 'checkout.pth').write_text('\n'.join(paths) + '\n')

    def _install_step(self, name: str, requirements: tuple[str, ...], *options: str) -> Step:
        files = [REQUIREMENTS / f'{requirement}.txt' for requirement in requirements]
        inputs = ''.join(file.read_text() for file in files)
        return Step(name, inputs, partial(self._install, files, options))

    def _install(self, files: list[Path], options: tuple[str, ...]) -> None:
        say(f'installing Python packages ({", ".join(file.stem for file in files)})')
        # pip would take a package that it was interrupted in for a whole one.
        for record in self.site_packages.glob('*.dist-info'):
            if not (record / 'INSTALLER').exists():
                shutil.rmtree(record)
        arguments = [f'--requirement={file}' for file in files]
        if self.profile is SOURCED and find_spec('numpy'):
            arguments.append(f'numpy=={metadata.version("numpy")}')
        self._call(
            self.python, '-m', 'pip', 'install', '--prefer-binary', '--no-compile',
            *options, *arguments,
        )  # fmt: skip

    def _check_rclpy(self) -> None:
        self._call(self.python, '-c', 'import rclpy.node')

    def _generate(self, package: str) -> None:
        say(f'generating {package} (once)')
        if self.profile.uses_wheels:
            include = self._call(self.python, '-c', 'import numpy; print(numpy.get_include())')
            messages.repair_wheel_exports(self.prefix, include.splitlines()[-1])
        source = self.prefix / 'src' / package
        build = source / 'build'
        shutil.rmtree(source, ignore_errors=True)
        messages.write_source_package(package, source)
        self._call(
            'cmake', '-S', source, '-B', build, '-G', 'Ninja',
            '-DBUILD_TESTING=OFF',
            f'-DCMAKE_INSTALL_PREFIX={self.prefix}',
            f'-DPython3_EXECUTABLE={self.python}',
            f'-DPYTHON_EXECUTABLE={self.python}',  # Humble's generators go by this name
            f'-DPYTHON_INSTALL_DIR={self.site_packages.relative_to(self.prefix)}',
        )  # fmt: skip
        self._call('cmake', '--build', build, '--target', 'install')
        shutil.rmtree(source)

    def _build_workspace(self) -> None:
        """Install the checkout by links, so that `ros2 launch` finds it as it is edited."""
        say(f'building {PACKAGE} with colcon')
        shutil.rmtree(self._workspace, ignore_errors=True)
        self._call(
            self.python, '-m', 'colcon', '--log-base', self._workspace / 'log',
            'build', '--symlink-install', '--paths', ROOT,
            '--build-base', self._workspace / 'build',
            '--install-base', self._workspace / 'install',
        )  # fmt: skip

    def _call(self, *command: str | Path) -> str:
        """Run a command and return its output, which the user sees only if it fails."""
        with self._log.open('w') as log:
            status = subprocess.call(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.prefix.parent,
                env=self.variables(),
                pass_fds=self._lock_fds,
            )
        output = self._log.read_text(errors='replace')
        if status != 0:
            print(*output.splitlines()[-LOG_LINES_SHOWN:], sep='\n', file=sys.stderr)
            raise SetupError(
                f'set-up failed; {self._log} has the whole output. Mend the cause and run the '
                'command again: it goes on from this step'
            )
        return output


def _digest(step: Step) -> str:
    return hashlib.sha256(step.inputs.encode()).hexdigest()


def _installed_files() -> str:
    names = [path.name for folder in ('config', 'description', 'examples', 'launch')
             for path in ROOT.glob(f'{folder}/*.*')]  # fmt: skip
    return repr(sorted(names)) + (ROOT / 'setup.py').read_text()


def _origin(module: str) -> Path | None:
    spec = find_spec(module)
    return Path(spec.origin) if spec and spec.origin else None


def _leave(prefix: str, variables: dict[str, str]) -> None:
    """Take another environment out of `variables`, so that two sets of ROS libraries never mix."""
    for name in SEARCH_PATHS:
        folders = variables.get(name, '').split(os.pathsep)
        variables[name] = os.pathsep.join(f for f in folders if not Path(f).is_relative_to(prefix))
    variables.pop('DEV_WITHOUT_ROS', None)
    variables.pop('_ROS_WHEELS_BOOTSTRAP_COMPLETE', None)  # the wheels then find their libraries
