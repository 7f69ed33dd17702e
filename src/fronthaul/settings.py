"""The ranges that parts declare for their settings."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

from fronthaul.errors import (
    check_choice,
    check_integer,
    check_number,
    check_positive,
)

AUTO = "auto"
"""In a config, the value of a setting that is to be calibrated."""


class Rule(Protocol):
    def check(self, name: str, value: object) -> None:
        """Raise a `FronthaulError` for a value that the setting `name` cannot have."""


@dataclass(frozen=True)
class Whole:
    low: int = 1
    high: float = math.inf

    def check(self, name: str, value: object) -> None:
        check_integer(name, value, self.low, self.high)


@dataclass(frozen=True)
class Number:
    low: float = 0
    high: float = math.inf

    def check(self, name: str, value: object) -> None:
        check_number(name, value, self.low, self.high)


class Positive:
    def check(self, name: str, value: object) -> None:
        check_positive(name, value)


class OneOf:
    def __init__(self, *choices: object) -> None:
        self.choices = choices

    def check(self, name: str, value: object) -> None:
        check_choice(name, value, self.choices)


@dataclass(frozen=True)
class OrNone:
    rule: Rule

    def check(self, name: str, value: object) -> None:
        if value is not None:
            self.rule.check(name, value)


class Ranges:
    """A rule for each setting of a class, as in `Ranges(steps=Whole(1, 100), load=Positive())`.

    Args:
        group: The config group under which messages name the settings.
    """

    def __init__(self, group: str = "quantizer", /, **rules: Rule) -> None:
        self.group, self.rules = group, rules

    def check(self, **settings: object) -> None:
        """Refuse a value outside its range. Settings that have no rule here pass."""
        for name, value in settings.items():
            if name in self.rules:
                self.rules[name].check(f"{self.group}.{name}", value)


class Checked:
    """A class with `ranges`. A dataclass is checked against them when it is made."""

    ranges: ClassVar[Ranges] = Ranges()

    def __post_init__(self) -> None:
        self.ranges.check(**vars(self))
