"""A Markdown table of stored results. manual.py explains the keys that describe one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from fronthaul.errors import FronthaulError, check_choice, check_integer
from fronthaul.reporting import style
from fronthaul.reporting.collect import collect
from fronthaul.reporting.grouping import cells, group_by, order, telling_columns
from fronthaul.reporting.lines import comparable_rows, own_columns, shared_columns
from fronthaul.reporting.paired import Interval, are_paired, difference, share
from fronthaul.reporting.rows import Row, Value, is_number, scalar
from fronthaul.reporting.specs import FigureSpec

Filters = dict[str, tuple[Value, ...]]

LISTED = ("results", "rows", "columns", "value")
MATCHED = {"matched": True}


@dataclass(frozen=True)
class Table:
    results: Sequence[str]
    rows: Sequence[str]
    columns: Sequence[str] = ()
    value: Sequence[str] = ()
    where: Mapping[str, Any] = field(default_factory=dict)
    minus: str | Mapping[str, Any] | None = None
    share_of: str | Mapping[str, Any] | None = None
    digits: int | None = None
    intervals: bool = True
    labels: Mapping[Any, str] = field(default_factory=dict)

    @classmethod
    def of(cls, marker: Any) -> "Table":
        if not isinstance(marker, dict) or not {"results", "rows"} <= marker.keys():
            raise FronthaulError("a table needs at least {results: NAME, rows: COLUMN}")
        for key in marker:
            check_choice("the table's key", key, [each.name for each in fields(cls)])
        table = cls(**marker | {key: as_list(marker[key]) for key in LISTED if key in marker})
        check_integer("digits", table.digits or 0, 0, 9)
        if table.columns and len(table.metrics) > 1:
            raise FronthaulError("with columns, a table shows one value")
        for key, metric in (("minus", "difference"), ("share_of", "share")):
            if (key in marker) != (metric in table.metrics):
                raise FronthaulError(f"{key} and the value {metric} need each other")
        return table

    @property
    def metrics(self) -> Sequence[str]:
        paired = ["difference"] * bool(self.minus) + ["share"] * bool(self.share_of)
        return self.value or paired or ["sum_rate"]

    def markdown(self, files: Sequence[Path]) -> str:
        results = Results(files)
        for column in (*self.rows, *self.columns, *self.where, *self.metrics):
            if column not in ("difference", "share") and not results.has(column):
                raise FronthaulError(f"no result has {column}")
        where = filters(self.where)
        for column, values in where.items():
            for value in set(values) - {row.get(column) for row in results.rows}:
                raise FronthaulError(f"no result has {column}={value}")

        across = results.values(self.columns, where) if self.columns else [{}]
        columns = [(place, metric) for place in across for metric in self.metrics]
        head = [self._word(column, style.AXES.get(column, column)) for column in self.rows]
        head += [self._heading(place, metric) for place, metric in columns]
        body = []
        for line in results.values(self.rows, where):
            names = [self._name(column, value) for column, (value,) in line.items()]
            found = [self._cell(results, where | line | place, name) for place, name in columns]
            body.append(names + found)
        rule = "|" + "---|" * len(self.rows) + "--:|" * len(columns)
        first, *others = ("| " + " | ".join(words) + " |" for words in (head, *body))
        return "\n".join([first, rule, *others])

    def _cell(self, results: "Results", place: Filters, metric: str) -> str:
        row = results.one(place)
        if row is None:
            return ""
        digits = (2 if metric == "difference" else 1) if self.digits is None else self.digits
        if metric in ("difference", "share"):
            other = results.counterpart(row, place, self._other(metric))
            if other is None or (other is row and metric == "difference"):
                return ""
            found = difference(row, other) if metric == "difference" else share(row, other)
            found = Interval(found.value, None) if other is row else found
        elif is_number(row.get(metric)):
            found = Interval(row[metric], row.get(f"{metric}_ci"))
        else:
            return "unlimited" if metric == "fronthaul_bits" else ""
        is_share = metric == "share" or metric in style.PERCENT_COLUMNS
        form = f"{'+' * (metric == 'difference')}.{digits}{'%' if is_share else 'f'}"
        return (found if self.intervals else Interval(found.value, None)).text(form)

    def _other(self, metric: str) -> Mapping[str, Any]:
        other = self.minus if metric == "difference" else self.share_of
        if isinstance(other, Mapping):
            return other
        return MATCHED if other == "matched" else {"scheme": other}

    def _heading(self, place: Filters, metric: str) -> str:
        if place:
            return ", ".join(
                self._name(column, value, in_words=True) for column, (value,) in place.items()
            )
        if metric not in ("difference", "share"):
            return self._word(metric, style.AXES.get(metric, metric))
        other = self._other(metric)
        names = (self._name(column, value, in_words=True) for column, value in other.items())
        words = "matched" if other == MATCHED else ", ".join(names)
        return self._word(metric, f"{'Against' if metric == 'difference' else 'Share of'} {words}")

    def _name(self, column: str, value: Value, in_words: bool = False) -> str:
        if column == "scheme":
            return self._word(value, f"`{value}`")
        if in_words or value is None:
            return self._word(value, style.describe(column, value))
        return self._word(value, f"{round(value, 2):g}" if is_number(value) else str(value))

    def _word(self, key: Value, default: str) -> str:
        return str(self.labels.get(key, default)).replace("|", r"\|")


class Results:
    """The rows of some stored results, in which a key that does not apply has None."""

    def __init__(self, files: Sequence[Path]) -> None:
        collection = collect(*files)
        self.settings = collection.settings
        self.rows = [
            row | {"training": row.get("training") or None}
            for row in comparable_rows(collection.rows, self.settings)
        ]
        for row in self.rows:
            if row["scheme"] in style.UNLIMITED:
                row["bits"] = None

    def has(self, column: str) -> bool:
        return any(column in row for row in self.rows)

    def select(self, where: Filters) -> list[Row]:
        """The rows that have these values, or to which their column does not apply."""
        return FigureSpec("", "", where=where).select(self.rows)

    def values(self, columns: Sequence[str], where: Filters) -> list[Filters]:
        """Each combination of these columns, in the order of `where` or else of its values."""

        def rank(values: tuple[Value, ...]) -> list[Any]:
            return [
                (where[column].index(value),)
                if value in where.get(column, ())
                else (1e9, order(value))
                for column, value in zip(columns, values, strict=True)
            ]

        found = {cells(row, columns) for row in self.select(where)}
        places = [
            {column: (value,) for column, value in zip(columns, values, strict=True)}
            for values in sorted(found, key=rank)
        ]
        # A result to which a column does not apply shows under the others' values, if it can.
        stated = [place for place in places if (None,) not in place.values()]
        shown = {id(row) for place in stated for row in self.select(where | place)}
        return [
            place
            for place in places
            if place in stated or any(id(row) not in shown for row in self.select(where | place))
        ]

    def one(self, where: Filters) -> Row | None:
        return self._only(self.select(where))

    def counterpart(self, row: Row, where: Filters, changes: Mapping[str, Any]) -> Row | None:
        """The result on the same drops that differs from the row by these changes."""
        for column, value in changes.items():
            if all(other.get(column) != value for other in self.rows):
                raise FronthaulError(f"no result has {column}={value} to compare with")
        kept = ["scheme", "bits", *shared_columns(self.settings)]
        where = where | {column: (row[column],) for column in kept if row.get(column) is not None}
        if "matched" in changes:
            where = {column: values for column, values in where.items() if column != "training"}
        where |= filters(changes)
        return self._only([other for other in self.select(where) if are_paired(row, other)])

    def _only(self, rows: list[Row]) -> Row | None:
        distinct = [same[0] for same in group_by(rows, lambda row: row.get("sum_rate"))]
        if len(distinct) > 1:
            columns = ["scheme", "bits", "training", *shared_columns(self.settings)]
            differing = telling_columns(distinct, [*columns, *own_columns(self.settings)])
            raise FronthaulError(
                f"{len(distinct)} results fit one cell of {distinct[0]['scheme']}: name "
                f"{' and '.join(differing) or 'their job'} in where, rows or columns"
            )
        return distinct[0] if distinct else None


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def filters(where: Mapping[str, Any]) -> Filters:
    return {column: tuple(map(scalar, as_list(values))) for column, values in where.items()}
