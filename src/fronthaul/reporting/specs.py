"""What an experiment can ask of a figure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from fronthaul.errors import FronthaulError
from fronthaul.reporting.rows import KNOWLEDGE, Row, Value, as_text, is_number, scalar

UE_RATE = "ue_rate"
"""The x of a figure that shows the distribution of the UEs' rates."""

SCHEME = "scheme"
"""The x of a figure with a bar for each scheme."""
GENERALIZATION, TRAINING_STEP, DIRECTION = "generalization", "training_step", "direction"
"""The x of the grids of training against test, of the training curves, and of what was learned."""
_NEEDING_NO_Y = (UE_RATE, GENERALIZATION, TRAINING_STEP, DIRECTION)

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class FigureSpec:
    """A figure of the columns `y`, side by side, against the column `x`.

    Attributes:
        series: Columns besides the scheme whose values get lines of their own.
        panel: A column whose values get axes of their own.
        titles: The panels' titles by their values, where the default words will not do.
        schemes: The schemes to draw. Empty stands for all.
        where: For some columns, the values that a row may have.
        x_limits, y_limits: The ends of an axis. None leaves an end to the data.
    """

    name: str
    x: str
    y: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    panel: str | None = None
    log_x: bool = False
    caption: str | None = None
    titles: Mapping[str, str] = field(default_factory=dict)
    schemes: tuple[str, ...] = ()
    where: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)
    x_limits: Limits = (None, None)
    y_limits: Limits = (None, None)

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "FigureSpec":
        """From an entry of `experiment.figures`."""
        return cls(
            name=as_text(entry["name"]),
            x=as_text(entry["x"]),
            y=_names(entry.get("y") if entry["x"] in _NEEDING_NO_Y else entry["y"]),
            series=_names(entry.get("series")),
            panel=as_text(entry["panel"]) if entry.get("panel") else None,
            log_x=bool(entry.get("log_x")),
            caption=as_text(entry["caption"]) if entry.get("caption") else None,
            titles={_key(k): as_text(v) for k, v in (entry.get("titles") or {}).items()},
            schemes=_names(entry.get("schemes")),
            where={
                as_text(column): tuple(map(scalar, value if isinstance(value, list) else [value]))
                for column, value in (entry.get("where") or {}).items()
            },
            x_limits=_limits(entry, "x_limits"),
            y_limits=_limits(entry, "y_limits"),
        )

    def select(self, rows: list[Row]) -> list[Row]:
        """The rows to draw. A row to which a column of `where` does not apply is among them."""
        rows = [row for row in rows if not self.schemes or row["scheme"] in self.schemes]
        for column, values in self.where.items():
            rows = [row for row in rows if row.get(column) in values or _is_exempt(row, column)]
        return rows

    def title(self, value: Value, default: str) -> str:
        """The title of the panel for this value of `panel`."""
        return self.titles.get(_key(value), default)


def check_figures(entries: Any) -> None:
    """Refuse a faulty `experiment.figures` before any work, so that the report does not fail."""
    keys = [each.name for each in fields(FigureSpec)]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise FronthaulError(
            f"experiment.figures={entries} must be a list like [{{name: f, x: ues, y: sum_rate}}]"
        )
    for entry in entries:
        which = f"the figure {entry.get('name', '')} of experiment.figures".replace("  ", " ")
        if unknown := [key for key in entry if key not in keys]:
            raise FronthaulError(f"{which} has no key {unknown[0]}: it has {', '.join(keys)}")
        try:
            FigureSpec.of(entry)
        except KeyError as error:
            raise FronthaulError(f"{which} needs the key {error}") from error
        except (ValueError, TypeError, AttributeError) as error:
            raise FronthaulError(f"{which} is faulty: {error}") from error


def _is_exempt(row: Row, column: str) -> bool:
    return row.get(column) is None and column.removeprefix("channel.") not in KNOWLEDGE


def _names(value: Any) -> tuple[str, ...]:
    return tuple(map(as_text, [value] if isinstance(value, str) else value or ()))


def _key(value: Value) -> str:
    """A value as text that is the same whether YAML or JSON has carried it as a key."""
    text = "null" if value is None else as_text(value).lower()
    return text.removesuffix(".0")


def _limits(entry: Mapping[str, Any], key: str) -> Limits:
    ends = entry.get(key) or [None, None]
    given = [end for end in ends if end is not None] if isinstance(ends, list) else [ends]
    paired = isinstance(ends, list) and len(ends) == 2 and all(map(is_number, given))
    if not paired or given != sorted(set(given)):
        raise ValueError(f"{key}={ends} must be a low and a high end, such as [0, 64] or [0, null]")
    return ends[0], ends[1]
