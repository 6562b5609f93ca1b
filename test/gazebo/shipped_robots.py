"""The shipped descriptions, expanded, and the parameter files that they are built from."""

from pathlib import Path
from xml.etree import ElementTree

import xacro

from diffdrive_odometry.params.yaml_file import read_parameters

ROOT = Path(__file__).resolve().parents[2]
WORLD = ROOT / 'description' / 'world.sdf'
ARM_CONFIG = ROOT / 'config' / 'arm_three_link.yaml'
DRIVES = ('differential', 'ackermann', 'mecanum')
FORTRESS, HARMONIC = '6', '8'


def base_config(drive, root=ROOT):
    return root / 'config' / f'{drive}.yaml'


def base_parameters(drive, root=ROOT):
    return read_parameters(base_config(drive, root), 'wheel_odometry')


def urdf_text(drive, gz_version=FORTRESS, root=ROOT):
    source = root / 'description' / f'{drive}.urdf.xacro'
    return xacro.process_file(str(source), mappings={'gz_version': gz_version}).toxml()


def urdf(drive, gz_version=FORTRESS, root=ROOT):
    return ElementTree.fromstring(urdf_text(drive, gz_version, root))


def systems(robot):
    """Return a description's plugins by class name."""
    return {plugin.get('name').rpartition('::')[2]: plugin for plugin in robot.iter('plugin')}


def drive_system(robot):
    [plugin] = robot.findall('gazebo/plugin[wheel_radius]')
    return plugin


def moving_joints(robot):
    joints = robot.findall('joint')
    return {joint.get('name'): joint for joint in joints if joint.get('type') != 'fixed'}


def vector(text):
    return [float(word) for word in text.split()]
