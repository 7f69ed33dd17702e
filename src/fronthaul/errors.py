"""The error that bad input raises, and the checks that most settings share."""

import math
from collections.abc import Collection
from numbers import Integral, Real


class FronthaulError(ValueError):
    """A setting or a file is unusable. The message names the cause and the way out."""


class SettingError(FronthaulError):
    """One setting has a value that it cannot have, which reads `setting=value problem`."""

    def __init__(self, setting: str, value: object, problem: str) -> None:
        super().__init__(f"{setting}={value} {problem}")
        self.setting, self.value, self.problem = setting, f"{value}", problem

    def renamed(self, setting: str) -> "SettingError":
        """The same error, for a caller whose user knows the setting by another name."""
        return SettingError(setting, self.value, self.problem)

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        # A launcher's workers send their errors back pickled.
        return SettingError, (self.setting, self.value, self.problem)


def check_integer(name: str, value: object, low: int = 1, high: float = math.inf) -> None:
    """Refuse anything but a whole number in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise SettingError(name, value, f"must be a whole number {_span(low, high)}")


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> None:
    """Refuse anything but a finite number in [low, high]."""
    if not _is_finite(value) or not low <= value <= high:  # type: ignore[operator]
        raise SettingError(name, value, f"must be a number {_span(low, high)}")


def check_positive(name: str, value: object) -> None:
    """Refuse anything but a finite number above zero."""
    if not _is_finite(value) or value <= 0:  # type: ignore[operator]
        raise SettingError(name, value, "must be a number above 0")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse anything that is not listed."""
    if value not in list(choices):
        raise SettingError(name, value, f"must be one of: {', '.join(map(str, choices))}")


def _is_finite(value: object) -> bool:
    return not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value)


def _span(low: float, high: float) -> str:
    return f"of at least {low}" if high == math.inf else f"from {low} to {high}"
