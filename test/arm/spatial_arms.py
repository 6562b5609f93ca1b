"""The shipped SCARA and turret arms, and variations on them."""

from math import inf

from diffdrive_odometry.arm import ArmConfig, Transform
from diffdrive_odometry.arm.declarations import NODE_NAME
from diffdrive_odometry.params.yaml_file import read_parameters
from tools.processes import ROOT

TOLERANCES = {'position_tolerance': 1e-3, 'orientation_tolerance': 1e-3}


def shipped(name, changes=()):
    return ArmConfig.from_parameters(parameters_of(name, changes)).spatial_arm


def parameters_of(name, changes=()):
    """Return an arm of `config/`. A change to None takes out the parameters that start so."""
    values, changes = (
        read_parameters(ROOT / 'config' / f'arm_{name}.yaml', NODE_NAME),
        dict(changes),
    )
    gone = tuple(key for key, value in changes.items() if value is None)
    return {key: v for key, v in {**values, **changes}.items() if not key.startswith(gone)}


def turn(roll=0.0, pitch=0.0, yaw=0.0):
    return Transform.from_xyz_rpy((0, 0, 0), (roll, pitch, yaw)).rotation


UNLIMITED = {'lower_limits': [-inf] * 5, 'upper_limits': [inf] * 5}
ASIDE = {'links.upper_arm.xyz': [0.02, 0.05, 0.04]}
ODD_TOOL = {'links.tool.xyz': [0.05, 0.02, -0.03], 'links.tool.rpy': [0.3, 1.2, -2.0]}
NO_ROLL = {
    'joint_names': ['waist', 'shoulder', 'elbow', 'wrist_pitch'],
    'lower_limits': [-3.1, -1.9, -2.4, -2.0],
    'upper_limits': [3.1, 1.9, 1.6, 2.0],
    'velocity_limits': None,
    'links.hand.joint': None,
    'links.hand.axis': None,
}

THREE_LINK, SCARA, TURRET = map(shipped, ('three_link', 'scara', 'turret'))
ARMS = {
    'scara': SCARA,
    'scara with an odd tool': shipped('scara', ODD_TOOL),
    'turret': TURRET,
    'turret with no roll': shipped('turret', NO_ROLL),
    'turret with offsets': shipped('turret', {**ASIDE, **ODD_TOOL}),
    'turret with a linkage': shipped('turret', {'parallel_linkages': ['elbow']}),
    'turret with rounded angles': shipped('turret', {'links.upper_arm.rpy': [0.0008, 0.0, 0.0]}),
}
