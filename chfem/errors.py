"""The failures that chfem reports in one message, each with its exit status."""


class ChfemError(Exception):
    """A failure whose message gives the place, the cause and the way out."""

    exit_status = 1


class InputError(ChfemError):
    """A config, a file or a request that cannot be used."""

    exit_status = 2


class SettingError(InputError):
    """One setting is at fault. `Config.locate` adds the file and line it came from."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


class RunError(ChfemError):
    """A run that had started cannot go on."""
