"""Run the benchmarks that are named, or all of them. Options after one name are its own."""

import argparse
import subprocess
import sys

from tools.processes import HAS_ROS

WITHOUT_ROS = ('accuracy', 'twist', 'sample', 'ik', 'replay')
WITH_ROS = ('nodes', 'watch', 'arm_node', 'endurance')


def main() -> int:
    """Return 0 if every target is met."""
    every = (*WITHOUT_ROS, *WITH_ROS)
    parser = argparse.ArgumentParser(prog='./dev bench', description=__doc__)
    parser.add_argument('names', nargs='*', metavar='NAME', help=', '.join(every))
    arguments, options = sys.argv[1:], []
    if arguments[1:] and arguments[1].startswith('-'):
        arguments, options = arguments[:1], arguments[1:]
    names = parser.parse_args(arguments).names or every
    if unknown := set(names) - set(every):
        parser.error(f'there is no benchmark {unknown.pop()!r}; choose from {", ".join(every)}')

    missed = []
    for name in names:
        print(f'\n## {name}\n', flush=True)
        if name in WITH_ROS and not HAS_ROS:
            print('Left out: it needs ROS 2.')
            continue
        # Each in a process of its own, so that none inherits another's memory or threads.
        script = f'import sys; from tools.bench.{name} import main; sys.exit(not main())'
        if subprocess.call([sys.executable, '-c', script, *options]):
            missed.append(name)
    print(f'\nMissed a target: {", ".join(missed)}.' if missed else '\nEvery target is met.')
    return bool(missed)


if __name__ == '__main__':
    sys.exit(main())
