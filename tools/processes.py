"""Nodes as real processes, kept away from real robots, for the demo, tests and benchmarks."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
import os
from pathlib import Path
import re
import signal
import subprocess
import sys

ROOT = Path(__file__).resolve().parent.parent
HAS_ROS = not os.environ.get('DEV_WITHOUT_ROS')
DRIVES = (  # each has its file in config/
    'differential',
    'skid_steer',
    'ackermann',
    'tricycle',
    'omni',
    'mecanum',
    'swerve',
    'custom',
)


def unpack(commit: str, folder: Path) -> Path:
    """Put a commit's files in a folder, to compare with, and return the folder."""
    archive = subprocess.check_output(['git', 'archive', commit], cwd=ROOT)
    subprocess.run(['tar', '-x', '-C', folder], input=archive, check=True)
    return folder


def isolate(number: int | None = None) -> None:
    """Keep this process and its children on this machine, in a domain of their own.

    Processes that run side by side pass consecutive numbers, and so never share a domain. With no
    number, a child of one of them stays in its parent's domain, and so out of the others'.
    """
    if number is None:
        number = int(os.environ.get('DEV_DOMAIN_NUMBER', os.getpid()))
    os.environ['DEV_DOMAIN_NUMBER'] = str(number)
    os.environ['ROS_DOMAIN_ID'] = str(215 + number % 15)
    os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    if os.environ.get('ROS_DISTRO') == 'humble':
        os.environ['ROS_LOCALHOST_ONLY'] = '1'
    for name in ('ROS_STATIC_PEERS', 'ROS_DISCOVERY_SERVER'):
        os.environ.pop(name, None)


def own_output(text: str) -> str:
    """Leave out the line that Cyclone DDS prints in every process that is kept to loopback."""
    return re.sub(r'(?m)^.*selected interface "lo" is not multicast-capable.*\n', '', text)


def running(module: str, *arguments: object) -> AbstractContextManager[subprocess.Popen[bytes]]:
    """Run a module until the block ends."""
    return running_command(sys.executable, '-m', module, *arguments)


@contextmanager
def running_command(*command: object) -> Iterator[subprocess.Popen[bytes]]:
    """Run a program until the block ends."""
    process = subprocess.Popen(list(map(str, command)))
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def cpu_s(process_id: int) -> float:
    """Return the CPU time of all of a process's threads, DDS's included."""
    threads = Path(f'/proc/{process_id}/task').glob('*/schedstat')
    return sum(int(each.read_text().split()[0]) for each in threads) * 1e-9


def memory_mb(process_id: int) -> float:
    """Return a process's resident memory."""
    pages = int(Path(f'/proc/{process_id}/statm').read_text().split()[1])
    return pages * os.sysconf('SC_PAGE_SIZE') / 1e6
