"""Build with colcon, as an ament_python package, or with pip."""

from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = 'diffdrive_odometry'
manifest = ElementTree.parse('package.xml')
# `colcon build --symlink-install` runs a link to this file, in a folder without the README.
readme = Path(__file__).resolve().with_name('README.md')

setup(
    name=NAME,
    version=manifest.findtext('version'),
    description=manifest.findtext('description'),
    long_description=readme.read_text(encoding='utf-8'),
    long_description_content_type='text/markdown',
    maintainer=manifest.findtext('maintainer'),
    maintainer_email=manifest.find('maintainer').get('email'),
    license=manifest.findtext('license'),
    packages=find_packages(include=[NAME, f'{NAME}.*']),
    package_data={NAME: ['py.typed']},
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
        (f'share/{NAME}', ['package.xml']),
        (f'share/{NAME}/config', glob('config/*.*')),
        (f'share/{NAME}/description', glob('description/*.*')),
        (f'share/{NAME}/examples', glob('examples/*.*')),
        (f'share/{NAME}/launch', glob('launch/*.py')),
    ],
    python_requires='>=3.10',
    # Everything but ROS itself, so that the command line works after a plain `pip install`.
    install_requires=[
        'backports.zstd; python_version < "3.14"',
        'lz4',
        'matplotlib>=3.5',
        'numpy>=1.21',
        'numpy-stl>=2.9',
        'pycollada>=0.7',
        'pyyaml>=5.4',
        'rosbags>=0.11.9,<0.12',
        'scipy>=1.8',
        'shapely>=1.8',
        'tqdm>=4.57',
        'urdfdom-py>=1.2',
        'xacro>=2.0',
    ],
    extras_require={
        'symbolic': ['sympy>=1.9'],
        'test': ['hypothesis', 'pytest'],  # `colcon test` chooses pytest by this
    },
    entry_points={
        'console_scripts': [
            f'arm = {NAME}.nodes.scripts:arm',
            f'calibrate = {NAME}.cli.main:calibrate',
            f'{NAME} = {NAME}.cli.main:main',
            f'odometry = {NAME}.nodes.scripts:odometry',
            f'replay = {NAME}.cli.main:replay',
            f'simulator = {NAME}.nodes.scripts:simulator',
        ],
    },
)
