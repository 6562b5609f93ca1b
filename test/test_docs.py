import re

import pytest

from diffdrive_odometry.base.config.declarations import PARAMETERS
from tools import parameter_reference
from tools.processes import ROOT

PAGES = [ROOT / 'README.md', *sorted((ROOT / 'docs').glob('*.md'))]


def test_the_parameter_reference_is_in_step_with_the_declarations():
    text = parameter_reference.PATH.read_text(encoding='utf-8')
    assert text == parameter_reference.render(), 'run: python -m tools.parameter_reference'
    assert all(f'`{each.name}`' in text for each in PARAMETERS)


def anchors(page):
    headings = re.findall(r'^#+ (.*)', page.read_text(encoding='utf-8'), re.MULTILINE)
    return {re.sub(r'[^\w -]', '', heading).lower().replace(' ', '-') for heading in headings}


@pytest.mark.parametrize('page', PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r'\]\((?!http)([^)#]*)#?([^)]*)\)', page.read_text('utf-8')):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f'{path}#{anchor}'


@pytest.mark.parametrize(
    'name', ['odometry.md', 'gyro.md', 'online_calibration.md', 'kinematics.md', 'arm_library.md']
)
def test_the_library_examples_run(monkeypatch, capsys, name):
    monkeypatch.chdir(ROOT)
    text = (ROOT / 'docs' / name).read_text(encoding='utf-8')
    code = '\n'.join(re.findall(r'```python\n(.*?)```', text, re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r'print\(.*\)  # (.*)', code)
