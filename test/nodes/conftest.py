"""A test of a node runs on both executors, unless its node uses only one."""

import os

import pytest

EXECUTORS = {'events': (), 'wait_set': ('--single-threaded',)}
if os.environ.get('ROS_DISTRO') == 'humble':  # it has no events executor, and needs no flag
    EXECUTORS = {'wait_set': ()}


@pytest.fixture(scope='module', params=EXECUTORS)
def executor_args(request):
    return EXECUTORS[request.param]
