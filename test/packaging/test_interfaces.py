"""The interfaces that `./dev` generates are upstream's on the wire."""

import json
import os
from pathlib import Path

import pytest

UPSTREAM_HASHES = {
    'tf2_msgs/msg/TFMessage':
        'RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087',
    'moveit_msgs/srv/GetPositionIK':
        'RIHS01_054ed6f6f71a09b01b5246c5d80beb4dacc6f444f58df039849c76292933e9e3',
    'moveit_msgs/srv/GetPositionFK':
        'RIHS01_2f16ec361a135d84b85a29385abeb9eeb025e39c09038bd6b2826645edc7edad',
    'moveit_msgs/srv/GetCartesianPath':
        'RIHS01_b19f501df5d378141d918199894c3ad24533e76021a880b15dc5d62fec8d7b1a',
}  # fmt: skip


@pytest.mark.skipif('DEV_WITHOUT_ROS' in os.environ, reason='this environment has no ROS 2')
@pytest.mark.parametrize('name', UPSTREAM_HASHES)
def test_type_hash_is_upstreams(name):
    from ament_index_python.packages import get_package_prefix

    prefix = get_package_prefix(name.partition('/')[0])
    if prefix != os.environ.get('DEV_PREFIX') or os.environ.get('ROS_DISTRO') == 'humble':
        pytest.skip('./dev did not generate this type, or this ROS 2 has no type hashes')
    description = json.loads(Path(prefix, 'share', f'{name}.json').read_text())
    hashes = {each['type_name']: each['hash_string'] for each in description['type_hashes']}
    assert hashes[name] == UPSTREAM_HASHES[name]
