import pytest

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.params.yaml_file import format_parameters, read_parameters

HEAD = '/**:\n  ros__parameters:\n'
TEXT = HEAD + '    wheel_radius: 0.05  # größe\n    joints: {left: {position_scale: -1}}\n'
VALUES = {'wheel_radius': 0.05, 'joints.left.position_scale': -1}


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        path = tmp_path / 'robot.yaml'
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_parameters(path, 'wheel_odometry')

    return read_content


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16', 'utf-16-le', 'cp1252'])
@pytest.mark.parametrize('newline', ['\n', '\r\n', '\r', '\n\n'])
def test_files_as_people_save_them(read, encoding, newline):
    assert read(TEXT.replace('\n', newline).encode(encoding)) == VALUES


@pytest.mark.parametrize(
    'text',
    [
        TEXT.replace(': ', ':\t').replace('  #', '\t#'),
        TEXT.replace('\n', '\t\n\t\n\t# a comment\n'),
        TEXT.replace(' ', '\N{NO-BREAK SPACE}'),
    ],
    ids=['tabs between', 'tabs on lines without a key', 'no-break spaces'],
)
def test_other_blanks(read, text):
    assert read(text) == VALUES


@pytest.mark.parametrize(
    ('text', 'value'),
    [('5e-2', 0.05), ('.5', 0.5), ('"5"', '5'), ('1:30', '1:30'), ('On', True), ('0x10', 16)],
)
def test_scalars_mean_what_they_mean_to_ros(read, text, value):
    assert read(f'{HEAD}    a: {text}\n') == {'a': value}


def test_the_nodes_own_section_overrides_the_shared_one(read):
    own = 'robot:\n  wheel_odometry:\n    ros__parameters: {wheel_radius: 1}\n'
    other = 'planar_arm:\n  ros__parameters: {wheel_radius: 2}\n'
    assert read(own + TEXT + other) == {**VALUES, 'wheel_radius': 1}


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        (TEXT.replace('/**', 'wheel_odom'), "'/wheel_odom'.*top-level key to 'wheel_odometry'"),
        (TEXT.replace('ros__', 'ros_'), "did you mean 'ros__parameters'"),
        ('wheel_radius: 1\n', 'not in a section'),
        ('', 'holds no parameters'),
        (TEXT + '    wheel_radius: 0.06\n', 'line 5.*twice'),
        (HEAD + '\ta: 1\n', 'line 3.*indent with spaces'),
        (HEAD + '    a: [1, 2\n', 'line 4'),
        (HEAD + '    a: ' + '[' * 5000, 'limit of 20 levels'),
        (HEAD + '    a: &a {b: *a}\n', 'limit'),
        (HEAD + '#' * 200_000, 'limit of 200000 characters'),
        (b'\x89PNG\r\n\x1a\n\x00\x01', 'right file'),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_file_gets_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_aliases_cannot_multiply_without_limit(read):
    lines = ['    a0: &a0 {x: 1, y: 1}']
    lines += [f'    a{i}: &a{i} {{x: *a{i - 1}, y: *a{i - 1}}}' for i in range(1, 17)]
    with pytest.raises(InputError, match='limit'):
        read(HEAD + '\n'.join(lines))


def test_what_is_written_reads_back(read):
    values = {**VALUES, 'names': ['no', '1', 'a b'], 'tiny': 1e-9, 'on': False, 'frame': ''}
    assert read(format_parameters(values, {'tiny': 'a\ncomment'}, 'two\nlines')) == values
