import os
import subprocess
import sys

from tools.processes import ROOT, own_output


def test_a_tool_that_a_test_starts_stays_in_that_tests_domain():
    code = (
        'import os, tools.processes; tools.processes.isolate(); print(os.getenv("ROS_DOMAIN_ID"))'
    )
    for _ in range(3):  # a process id may give the same domain by chance
        printed = subprocess.check_output([sys.executable, '-c', code], cwd=ROOT, text=True)
        assert printed.strip() == os.environ['ROS_DOMAIN_ID']


def test_only_the_notice_of_cyclone_dds_is_left_out():
    notice = (
        '1798179166.098605 [223]     python: selected interface "lo" is not multicast-capable: '
        'disabling multicast\n'
    )
    assert own_output(f'first\n{notice}error: second\n') == 'first\nerror: second\n'
