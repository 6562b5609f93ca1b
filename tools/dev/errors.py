"""The one failure that `./dev` reports."""


class SetupError(Exception):
    """The environment cannot be prepared. The message names the cause and the fix."""
