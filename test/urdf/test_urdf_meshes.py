"""Tyres that are meshes. STL and COLLADA files come from their libraries' writers."""

import sys

import collada
import numpy as np
import pytest
from pytest import approx
import stl
from urdf_builder import Robot, differential, run_init

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.urdf.description import meshes


def drum(radius, start, end, sides=24):
    """Return the triangles of a cylinder's side, about z."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    low, high = (
        np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(sides + 1, z)])
        for z in (start, end)
    )
    corners = (low[:-1], low[1:], high[1:]), (low[:-1], high[1:], high[:-1])
    return np.concatenate([np.stack(each, axis=1) for each in corners])


# A tyre of radius 0.1 about the origin, and a long hub on one side, which must not move it.
WHEEL = np.concatenate([drum(0.1, -0.02, 0.02), drum(0.03, 0.0, 0.15)])


def write_stl(path, triangles, mode=stl.Mode.BINARY):
    data = np.zeros(len(triangles), stl.Mesh.dtype)
    data['vectors'] = triangles
    stl.Mesh(data).save(str(path), mode=mode)


def write_binary_stl_that_starts_as_text(path, triangles):
    write_stl(path, triangles)
    path.write_bytes(b'solid wheel\n'.ljust(80) + path.read_bytes()[80:])


def write_edited_text_stl(path, triangles):
    write_stl(path, triangles, stl.Mode.ASCII)
    path.write_bytes(path.read_bytes().replace(b'\n', b'\r') + b' \n\n')


def write_obj(path, triangles):
    lines = [f'v {x} {y} {z}' for x, y, z in triangles.reshape(-1, 3)] + ['vn 9 9 9', 'vt 5 5']
    lines += [f'f {i + 1}/1/1 {i + 2}/1/1 {i + 3}/1/1' for i in range(0, 3 * len(triangles), 3)]
    path.write_text('\r\n'.join(['mtllib lost.mtl', *lines]))


def write_dae(path, triangles):
    """In centimetres, and drawn away from where the scene's node puts it."""
    document = collada.Collada()
    document.assetInfo.unitname, document.assetInfo.unitmeter = 'centimetre', 0.01
    points = 100 * triangles.reshape(-1, 3) - (7, 0, 3)
    source = collada.source.FloatSource('points', points.ravel(), ('X', 'Y', 'Z'))
    geometry = collada.geometry.Geometry(document, 'wheel', 'wheel', [source])
    inputs = collada.source.InputList()
    inputs.addInput(0, 'VERTEX', '#points')
    geometry.primitives.append(geometry.createTriangleSet(np.arange(len(points)), inputs, 'm'))
    document.geometries.append(geometry)
    move = collada.scene.TranslateTransform(7, 0, 3)
    node = collada.scene.Node('node', [collada.scene.GeometryNode(geometry)], [move])
    document.scene = collada.scene.Scene('scene', [node])
    document.scenes.append(document.scene)
    document.write(str(path))


WRITERS = {
    'binary.STL': write_stl,
    'text.stl': lambda path, triangles: write_stl(path, triangles, stl.Mode.ASCII),
    'edited.stl': write_edited_text_stl,
    'solid.stl': write_binary_stl_that_starts_as_text,
    'wheel.obj': write_obj,
    'wheel.dae': write_dae,
}


def written(folder):
    return OdometryConfig.from_file(folder / 'robot.yaml').parameters


@pytest.mark.parametrize('name', WRITERS)
@pytest.mark.parametrize('scale', [1, 0.001])
def test_a_tyre_is_measured_where_it_is(name, scale, tmp_path, caplog):
    WRITERS[name](tmp_path / name, WHEEL / scale)
    robot = differential(seed=1, mesh=f'filename="{name}" scale="{scale} {scale} {scale}"')
    assert run_init(tmp_path, robot) == 0
    parameters = written(tmp_path)
    assert (parameters['wheel_radius'], parameters['wheel_separation']) == approx((0.1, 0.5))
    assert f'from the mesh {name}' in (tmp_path / 'robot.yaml').read_text()
    assert not caplog.records


@pytest.mark.parametrize(
    'address', ['package://mine/', 'package://renamed/', 'file://$(find mine)/']
)
def test_a_mesh_is_found_in_its_package(address, tmp_path):
    (tmp_path / 'urdf').mkdir()
    (tmp_path / 'package.xml').write_text('<package><name>mine</name></package>')
    write_stl(tmp_path / 'tyre.stl', WHEEL)
    assert run_init(tmp_path / 'urdf', differential(mesh=f'filename="{address}tyre.stl"')) == 0
    assert written(tmp_path / 'urdf')['wheel_radius'] == 0.1


def test_of_several_models_the_descriptions_own_mesh_is_taken(tmp_path):
    (tmp_path / 'package.xml').write_text('<package><name>mine</name></package>')
    for model, scale in (('large', 2), ('small', 1)):
        (tmp_path / model / 'meshes').mkdir(parents=True)
        write_stl(tmp_path / model / 'meshes' / 'tyre.stl', scale * WHEEL)
    robot = differential(mesh='filename="package://mine/meshes/tyre.stl"')
    assert run_init(tmp_path / 'small', robot) == 0
    assert written(tmp_path / 'small')['wheel_radius'] == approx(0.1)


def test_two_copies_of_a_tyre_that_measure_apart_make_one_preset(tmp_path):
    robot = Robot()
    for name, y, radius in (('left', 0.2, 0.1), ('right', -0.2, 0.0999)):
        write_stl(tmp_path / f'{name}.stl', drum(radius, -0.02, 0.02, sides=17))
        robot.wheel(name, 0, y, mesh=f'filename="{name}.stl"')
    assert run_init(tmp_path, robot) == 0
    assert written(tmp_path)['drive'] == 'differential'


def write_huge(path, limit=meshes.MAX_BYTES):
    with path.open('wb') as file:
        file.truncate(limit + 1)


@pytest.mark.parametrize(
    ('name', 'write', 'message'),
    [
        ('a.stl', lambda path: None, 'is missing'),
        ('a.stl', lambda path: path.touch(), 'is empty'),
        ('a.stl', lambda path: path.write_bytes(bytes(84)), 'is empty'),
        ('a.obj', lambda path: path.write_text('# nothing'), 'is empty'),
        ('a.stl', write_huge, 'over the limit of 50 MB'),
        ('a.stl', lambda path: write_huge(path, meshes.MAX_TEXT_STL_BYTES), 'limit of 25 MB'),
        ('a.dae', lambda path: path.write_text('<COLLADA'), 'cannot be read'),
        ('a.stl', lambda path: path.write_text('version https://git-lfs.github'), 'git lfs pull'),
        ('a.stl', lambda path: write_stl(path, 1000 * WHEEL), 'its scale is wrong'),
        ('a.stl', lambda path: write_stl(path, WHEEL + np.array([0.1, 0, 0])), 'is not round'),
        ('a.obj', lambda path: write_obj(path, WHEEL * np.nan), 'is damaged'),
        ('a.glb', lambda path: path.write_text('glTF'), 'not an STL, DAE or OBJ'),
    ],
)
def test_a_bad_mesh_names_its_fault_and_the_flag(name, write, message, tmp_path, capsys, caplog):
    write(tmp_path / name)
    robot = differential(mesh=f'filename="{name}"')
    assert run_init(tmp_path, robot) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert all(part in line for part in (name, message, '--wheel-radius'))
    assert run_init(tmp_path, robot, '--wheel-radius', '0.1') == 0
    assert 'taken to be at its joint' in caplog.text


def test_without_the_library_the_message_says_what_to_install(tmp_path, monkeypatch, capsys):
    write_stl(tmp_path / 'wheel.stl', WHEEL)
    monkeypatch.setitem(sys.modules, 'stl', None)
    assert run_init(tmp_path, differential(mesh=True)) == 1
    assert 'pip install numpy-stl' in capsys.readouterr().err
