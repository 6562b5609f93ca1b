"""From a robot's own files to the nodes' parameters, for `init` and for `use_robot_description`.

Start at `convert.py`: load the description (`description/`), read the other sources
(`sources/`), find the wheels (`base/`) or the arm (`arm/`), and write the file (`writing.py`).
"""

__all__: list[str] = []
