"""package.xml, setup.py and the requirements name all that the code uses, and agree."""

import ast
from pathlib import Path
import re
import sys
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / 'diffdrive_odometry'
STANDARD_LIBRARY = sys.stdlib_module_names | {'compression'}  # from Python 3.14

# Module: (rosdep key, name on PyPI). Any other import is taken for a ROS package.
# Those with no key that apt can install serve only to read bags.
LIBRARIES = {
    'backports': (None, 'backports.zstd'),
    'collada': ('python3-collada', 'pycollada'),
    'lz4': (None, 'lz4'),
    'matplotlib': ('python3-matplotlib', 'matplotlib'),
    'numpy': ('python3-numpy', 'numpy'),
    'rosbags': (None, 'rosbags'),
    'scipy': ('python3-scipy', 'scipy'),
    'shapely': ('python3-shapely', 'shapely'),
    'stl': ('python3-numpy-stl', 'numpy-stl'),
    'sympy': ('python3-sympy', 'sympy'),
    'tqdm': ('python3-tqdm', 'tqdm'),
    'urdf_parser_py': ('urdfdom_py', 'urdfdom-py'),
    'xacro': ('xacro', 'xacro'),
    'yaml': ('python3-yaml', 'pyyaml'),
}
ROSDEP_KEYS = {'tf2_ros': 'tf2_ros_py'} | {module: key for module, (key, _) in LIBRARIES.items()}
RUN_BUT_NOT_IMPORTED = {'ros2launch'}


def imports(paths):
    """Return the top-level modules that files import, but for Python's and this package's."""
    modules = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module)
    return {name.partition('.')[0] for name in modules} - STANDARD_LIBRARY - {PACKAGE.name}


@pytest.fixture(scope='module')
def pip_requirements():
    """What setup.py asks for, with the extras that users install."""
    tree = ast.parse((ROOT / 'setup.py').read_text())
    arguments = {node.arg: node.value for node in ast.walk(tree) if isinstance(node, ast.keyword)}
    extras = ast.literal_eval(arguments['extras_require'])
    del extras['test']
    return set(ast.literal_eval(arguments['install_requires'])).union(*extras.values())


def test_package_xml_names_every_import_and_no_more():
    used = imports([*PACKAGE.rglob('*.py'), *ROOT.glob('launch/*.py')])
    declared = {each.text for each in ElementTree.parse(ROOT / 'package.xml').iter('exec_depend')}
    keys = {ROSDEP_KEYS.get(module, module) for module in used} - {None}
    assert declared == keys | RUN_BUT_NOT_IMPORTED


def test_rosdep_needs_no_pip_and_brings_no_simulator():
    manifest = ElementTree.parse(ROOT / 'package.xml')
    keys = [each.text for each in manifest.iter() if each.tag.endswith('depend')]
    assert keys and not [key for key in keys if re.search('-pip$|gz|gazebo|rviz', key)]


def test_package_xml_is_valid():
    from catkin_pkg.package import parse_package

    warnings = []
    package = parse_package(str(ROOT), warnings=warnings)
    assert (package.name, package.get_build_type(), warnings) == (PACKAGE.name, 'ament_python', [])


def test_only_the_nodes_import_ros():
    library = set(PACKAGE.rglob('*.py')) - set(PACKAGE.glob('nodes/**/*.py'))
    assert imports(library) <= set(LIBRARIES)


def test_setup_py_names_every_library_and_no_more(pip_requirements):
    used = imports(PACKAGE.rglob('*.py')) & set(LIBRARIES)
    declared = {re.match(r'[\w.-]+', requirement)[0] for requirement in pip_requirements}
    assert declared == {LIBRARIES[module][1] for module in used}


def test_dev_installs_what_setup_py_asks_for(pip_requirements):
    lines = (ROOT / 'tools/requirements/develop.txt').read_text().splitlines()
    assert pip_requirements <= set(lines)
