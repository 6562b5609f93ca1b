"""Generate interface packages from their layouts, with ROS 2's own rosidl generators."""

from collections.abc import Iterable
from graphlib import TopologicalSorter
import os
from pathlib import Path
import re
import shutil
import sysconfig

from tools.dev.errors import SetupError
from tools.dev.layouts import LAYOUTS

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({package})
# Reading headers is most of the build, so each library is compiled as one file, unoptimised.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
add_compile_definitions(NDEBUG)
foreach(dependency ament_cmake rosidl_default_generators {dependencies})
  find_package(${{dependency}} REQUIRED)
endforeach()
rosidl_generate_interfaces({package} {files} DEPENDENCIES {dependencies})
# These files reuse one another's names, so they cannot be compiled as one.
get_target_property(descriptions {package}__rosidl_generator_c SOURCES)
list(FILTER descriptions INCLUDE REGEX __description)
foreach(file ${{descriptions}})
  set_source_files_properties(${{file}} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endforeach()
ament_export_dependencies(rosidl_default_runtime)
ament_package()
"""

PACKAGE_XML = """\
<package format="3">
  <name>{package}</name>
  <version>0.0.0</version>
  <description>The part of {package} that diffdrive_odometry uses</description>
  <maintainer email="nobody@example.com">generated</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def require_build_tools() -> None:
    """Say what to install, if this machine cannot compile a Python extension."""
    needs = {
        'a C compiler': _has_program(os.environ.get('CC'), 'cc', 'gcc', 'clang'),
        'a C++ compiler': _has_program(os.environ.get('CXX'), 'c++', 'g++', 'clang++'),
        "Python's headers": Path(sysconfig.get_path('include'), 'Python.h').exists(),
    }
    missing = [need for need, present in needs.items() if not present]
    if missing:
        raise SetupError(
            f'generating ROS 2 messages needs {" and ".join(missing)}. '
            'On Debian or Ubuntu: sudo apt install g++ python3-dev'
        )


def _has_program(chosen: str | None, *usual: str) -> bool:
    return any(map(shutil.which, chosen.split()[:1] if chosen else usual))


def write_source_package(package: str, folder: Path) -> None:
    """Write a CMake project that generates `package`."""
    files = []
    for name in _dependencies_first(LAYOUTS[package]):
        kind = name.partition('/')[0]
        files.append(f'{name}.{kind}')
        (folder / kind).mkdir(parents=True, exist_ok=True)
        fields = [field.strip() for field in LAYOUTS[package][name].split(';')]
        (folder / files[-1]).write_text('\n'.join(fields) + '\n')
    dependencies = set(re.findall(r'(\w+)/', ' '.join(LAYOUTS[package].values())))
    (folder / 'package.xml').write_text(PACKAGE_XML.format(package=package))
    (folder / 'CMakeLists.txt').write_text(
        CMAKE_LISTS.format(
            package=package, files=' '.join(files), dependencies=' '.join(sorted(dependencies))
        )
    )


def _dependencies_first(layouts: dict[str, str]) -> Iterable[str]:
    """Order a package's types as one C++ file must define them."""
    used = {
        name: [other for other in layouts if other.partition('/')[2] in re.findall(r'\w+', layout)]
        for name, layout in layouts.items()
    }
    return TopologicalSorter(used).static_order()


def repair_wheel_exports(prefix: Path, numpy_include: str) -> None:
    """Point the wheels' CMake files at this machine's headers instead of their builder's."""
    local = f'INTERFACE_INCLUDE_DIRECTORIES "{sysconfig.get_path("include")};{numpy_include}"'
    for export in prefix.glob('share/*/cmake/*_generator_pyExport.cmake'):
        text = re.sub(
            r'INTERFACE_INCLUDE_DIRECTORIES "/opt/python/[^"]*"',
            lambda _: local,
            export.read_text(),
        )
        partial = export.with_suffix('.partial')
        partial.write_text(text)
        partial.replace(export)
