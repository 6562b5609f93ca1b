"""The README's examples, run as a newcomer would run them."""

import os
from pathlib import Path
import re
import shlex
import shutil
import subprocess
import sys

ROOT = Path(__file__).resolve().parents[1]
TEXT = (ROOT / 'README.md').read_text(encoding='utf-8')


def blocks(language):
    return re.findall(rf'```{language}\n(.*?)```', TEXT, re.DOTALL)


def commands(start):
    """Return the arguments of each shell command that starts with these words."""
    lines = ''.join(blocks('sh')).splitlines()
    return [shlex.split(line.removeprefix(start)) for line in lines if line.startswith(start)]


def run_command_line_examples(folder):
    """Run them in order, beside a copy of examples/, and return what each printed."""
    shutil.copytree(ROOT / 'examples', folder / 'examples')
    search_path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get('PYTHONPATH')]))
    outputs = []
    for arguments in commands('python3 '):
        result = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=os.environ | {'PYTHONPATH': search_path},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr
        outputs.append(result.stdout)
    return outputs
