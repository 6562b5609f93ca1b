"""One controller's settings, and the odometry's parameters that are made of them."""

from collections.abc import Mapping
from typing import Any

from diffdrive_odometry.params.declaration import Parameter, not_empty


class Settings:
    """Reads a controller's values, and notes which of them each of our parameters came from."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        """Take flat values under the controller's own names."""
        self.values = values
        self.parameters: dict[str, Any] = {}
        self.origins: dict[str, str] = {}
        """For each of `parameters`, the controller's name for it."""
        self.doubts: list[str] = []
        """What the user should be told if this controller is the one that is used."""
        self.read: set[str] = set()

    def find(self, *names: str) -> str:
        """Return the first of these names that is set, or ''. ROS leaves 0 and [] for unset."""
        self.read.update(names)
        return next((name for name in names if self.values.get(name)), '')

    def get(self, name: str, kind: Any, default: Any = None) -> Any:
        """Return one value, checked."""
        self.read.add(name)
        value = self.values.get(name)
        return default if value is None else Parameter(name, kind, None, '').convert(value)

    def set(self, ours: str, value: Any, origin: str) -> None:
        """Set one of our parameters."""
        self.parameters[ours], self.origins[ours] = value, origin

    def copy(self, ours: str, kind: Any = float) -> None:
        """Take a value that has the same name and meaning here."""
        if (value := self.get(ours, kind)) is not None:
            self.set(ours, value, ours)

    def length(self, ours: str, *names: str) -> None:
        """Take a length from the first of these names that is set."""
        if name := self.find(*names):
            self.set(ours, self.get(name, float), name)

    def joints(self, ours: str, *names: str) -> None:
        """Take a joint, or a list of them, from the first of these names that is set."""
        if name := self.find(*names):
            value = self.values[name]
            declaration = Parameter(name, list[str], None, '', not_empty)
            self.set(ours, declaration.convert([value] if isinstance(value, str) else value), name)
