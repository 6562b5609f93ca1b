"""Chooses a verb, runs it, and turns bad input into one line."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
import importlib
import io
import logging
import os
from pathlib import Path
import signal
import sys

from diffdrive_odometry.dependencies import importing
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import printable

_NAME = 'diffdrive_odometry'

VERBS = {
    'replay': 'run the odometry over recorded logs',
    'calibrate': 'fit the geometry and the noise model to logs that hold a reference',
    'umbmark': 'calibrate a differential base from tape-measured squares',
    'init': 'write a parameter file from a URDF and a ros2_control file',
    'arm': "a planar arm's forward and inverse kinematics, reach and equations",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a verb with these arguments, or else the process's own, and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    logging.basicConfig(format='warning: %(message)s', level=logging.WARNING)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # the locale may lack the letters of a name
            stream.reconfigure(errors='backslashreplace')
    try:
        with _unwinding_on_signals(), importing(None, 'this command'):
            args = _build_parser(argv[0] if argv else '').parse_args(argv)
            return int(args.run_verb(args))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        print(f'error: {printable(error)}', file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def replay() -> int:
    """Run `ros2 run diffdrive_odometry replay`."""
    return main(['replay', *sys.argv[1:]])


def calibrate() -> int:
    """Run `ros2 run diffdrive_odometry calibrate`."""
    return main(['calibrate', *sys.argv[1:]])


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Unwind as on Ctrl-C when stopped or hung up on, so that no partial output is left."""
    with ExitStack() as stack:
        for name in ('SIGTERM', 'SIGHUP'):
            number = getattr(signal, name, None)  # Windows has no SIGHUP
            if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                previous = signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, previous)
        yield


class _PrintVersion(argparse.Action):
    """Looks the version up only when asked, since that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version
        from xml.etree import ElementTree

        manifest = Path(__file__).resolve().parents[2] / 'package.xml'
        if manifest.is_file():  # a clone, which need not be installed
            print(_NAME, ElementTree.parse(manifest).findtext('version'))
        else:
            print(_NAME, version(_NAME))
        parser.exit()


def _add_version(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--version', action=_PrintVersion, nargs=0, help='print the version')


def _build_parser(chosen_verb: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=_NAME, description='Wheel odometry and planar arm kinematics.'
    )
    _add_version(parser)
    subparsers = parser.add_subparsers(title='verbs', metavar='VERB', required=True)
    for verb, summary in VERBS.items():
        subparser = subparsers.add_parser(verb, help=summary, description=summary)
        if verb == chosen_verb:  # each verb pays only for its own imports
            module = importlib.import_module(f'diffdrive_odometry.cli.{verb}')
            module.add_arguments(subparser)
            if verb in ('replay', 'calibrate'):  # these are commands of their own too
                _add_version(subparser)
            subparser.set_defaults(run_verb=module.run)
    return parser
