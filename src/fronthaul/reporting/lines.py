"""Decide which results belong on one line.

Rows are joined only if they agree in everything but x and what follows from x. Nothing is averaged
but training seeds that share their test drops.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from fronthaul.reporting.grouping import (
    cells,
    group_by,
    order,
    proportional,
    telling_columns,
    varies,
)
from fronthaul.reporting.rows import KNOWLEDGE, Row, Value, is_number
from fronthaul.reporting.seeds import mean_over_seeds
from fronthaul.reporting.style import SCHEMES, describe

TESTED_ON = ("drops", "test_drops")
"""The columns that say which drops a result comes from."""

_SHARED = ("precoder", "channel", "rus", "ues", "snr_db", "layer_bits", *KNOWLEDGE, *TESTED_ON)
_OWN = ("variant", "steps", "depth")
# These may drift along a line, and split it only where two rows would land on the same x.
_DRIFTING = ("fronthaul_bits", "code_rate", "modulation_bits", "codebook", "training")

# Settings of the job's chosen quantizer, which say nothing about its baselines.
_OWN_GROUPS = ("quantizer", "trainer", "codebook")
# Settings that change no result, or whose effect each row states for itself.
_IDLE_GROUPS = (
    *("experiment", "split", "logger", "hydra", "baselines", "references"),
    *("save_signals", "save_pcap"),
)
_WIDTH = "quantizer.width"
_RESTATED = {_WIDTH, "codebook", "evaluation.layer_bits"} | {
    f"{group}.{column}"
    for group in ("scenario", "channel")
    for column in ("bits", "rus", "ues", "snr_db", *KNOWLEDGE)
}

# These spend what their mantissa width and their streams take, whatever the nominal budget.
_OWN_SPENDING = ("bfp", "cat_b_")

_BIT_AXES = ("bits", "fronthaul_bits", "fronthaul_gbps", "scenario.bits", _WIDTH)
_COST_AXES = ("operations", "relative_operations", "encode_uses_per_second")
_MISMATCH_AXES = ("ues", "snr_db", *KNOWLEDGE)


@dataclass(frozen=True)
class Line:
    """Rows of one scheme in order of x, or a single row that has no x, and what they agree in."""

    scheme: str
    key: dict[str, Value]
    rows: list[Row]

    def without(self, *columns: str) -> "Line":
        """The line, with columns that are stated elsewhere left out of its label."""
        key = {column: value for column, value in self.key.items() if column not in columns}
        return Line(self.scheme, key, self.rows)


def shared_columns(settings: Iterable[str]) -> list[str]:
    """The columns that make up a test condition, common to all schemes."""
    skipped = _OWN_GROUPS + _IDLE_GROUPS
    return [*_SHARED, *(s for s in settings if _group(s) not in skipped and s not in _RESTATED)]


def own_columns(settings: Iterable[str]) -> list[str]:
    """The columns that tell versions of one scheme apart."""
    return [*_OWN, *(s for s in settings if _group(s) in _OWN_GROUPS and s not in _RESTATED)]


def panel_columns(column: str) -> tuple[str, ...]:
    """The columns that a panel's title states, if it states this one."""
    return (
        (column, "budget") if column in ("bits", "scenario.bits", "fronthaul_bits") else (column,)
    )


def comparable_rows(rows: Iterable[Row], settings: Sequence[str]) -> list[Row]:
    """Rows cleared of settings that do not apply to them, and of baselines that a job chose.

    Adds `budget`, the bits that govern the row (None if unlimited), and `variant`, its training.
    Training seeds that share their test drops become one row.
    """
    own = [setting for setting in settings if _group(setting) in _OWN_GROUPS]
    condition = [*shared_columns(settings), *_OWN, "bits", "fronthaul_bits"]
    kept = []
    for scheme in group_by(map(_annotate, rows), lambda row: row["scheme"]):
        chosen = [row for row in scheme if row.get("role") == "chosen"]
        covered = {cells(row, condition) for row in chosen}
        # A baseline continues the line of its scheme unless that scheme was run in several ways.
        inherited = {
            setting: chosen[0].get(setting) if chosen and not varies(chosen, setting) else None
            for setting in own
        }
        kept += chosen
        kept += [
            row | inherited
            for row in scheme
            if row.get("role") != "chosen" and cells(row, condition) not in covered
        ]
    version = ["scheme", "bits", "training", _WIDTH, "codebook", *own_columns(settings)]
    return mean_over_seeds(kept, [*version, *shared_columns(settings)])


def trace(
    rows: Sequence[Row], settings: Sequence[str], x: str, series: Sequence[str] = ()
) -> list[Line]:
    """Split `comparable_rows` into lines along the column `x`.

    Of several rows that agree in every condition and setting, the first is used.
    """
    if "training" in series or x in _MISMATCH_AXES:
        rows = _with_matched_points(rows)
    if x in _BIT_AXES:
        rows = [row if row["budget"] is not None else row | {x: None} for row in rows]
    tied = {x, x.removeprefix("scenario.")}
    tied |= {"bits", "budget"} if x in _BIT_AXES else {"steps"} if x in _COST_AXES else set()
    named = ["variant" if column == "training" else column for column in series]
    columns = dict.fromkeys([*named, *shared_columns(settings), "budget", *own_columns(settings)])

    lines = []
    for scheme in group_by(rows, lambda row: row["scheme"]):
        following = {
            column
            for column in columns
            if (_group(column) == "quantizer" or column in _OWN)
            and column not in named
            and _follows(scheme, column, tied)
        }
        fixed = [column for column in columns if column not in tied | following]
        if x in _BIT_AXES and scheme[0]["scheme"].startswith(_OWN_SPENDING):
            fixed = fixed if x == _WIDTH else _without_spending(scheme, [*fixed, _WIDTH], named)
        lines += _split(scheme, x, fixed)
    rank = {scheme: index for index, scheme in enumerate(SCHEMES)}
    return sorted(
        lines,
        key=lambda line: (rank.get(line.scheme, -1), line.scheme, *map(order, line.key.values())),
    )


def merge_repeats(lines: Iterable[Line], x: str) -> list[Line]:
    """Keep one of the baselines that a condition left unchanged, as the precoder does a bound."""

    def points(line: Line) -> Hashable:
        if any(row.get("role") == "chosen" for row in line.rows):
            return id(line)
        return line.scheme, tuple(cells(row, (x, "sum_rate")) for row in line.rows)

    merged = []
    for same in group_by(lines, points):
        keys = [line.key for line in same]
        key = {column: value for column, value in keys[0].items() if not varies(keys, column)}
        merged.append(Line(same[0].scheme, key, same[0].rows))
    return merged


def distinctions(lines: Sequence[Line], settings: Sequence[str]) -> list[str]:
    """For each line, the words that set it apart from the others, besides its scheme."""
    shared = [*shared_columns(settings), "budget"]
    keys = [line.key for line in lines]
    limited = [{c: v for c, v in key.items() if c != "budget" or v is not None} for key in keys]
    stated = [column for column in (*_SHARED, "budget") if column not in TESTED_ON]
    common = [column for column in stated if telling_columns(limited, [column])]
    common += telling_columns(limited, shared, given=common)
    words = []
    for line in lines:
        siblings = [other.key for other in lines if other.scheme == line.scheme]
        own = telling_columns(siblings, [c for c in line.key if c not in shared], given=common)
        if line.key.get("variant") not in (None, "matched") and "variant" not in own:
            own.append("variant")
        words.append(phrase(line.key, [*common, *own]))
    return words


def phrase(row: Row, columns: Iterable[str]) -> str:
    """A row's values in these columns, in words."""
    if any(row.get(column) is not None for column in KNOWLEDGE):
        row = {c: v for c, v in row.items() if c not in KNOWLEDGE or v is not None}
    words = dict.fromkeys(describe(column, row[column]) for column in columns if column in row)
    return ", ".join(filter(None, words))


def _group(setting: str) -> str:
    return setting.partition(".")[0]


def _annotate(row: Row) -> Row:
    counted = row.get("fronthaul_bits")
    own = counted is None or row["scheme"].startswith(_OWN_SPENDING)
    budget = counted if own else row.get("bits")
    row = row | {"test_drops": row.get("test_drops") or None}
    if not row.get("training"):
        untrained = {key: None for key in row if _group(key) == "trainer"}
        return row | untrained | {"budget": budget, "variant": None}
    variant = "matched" if row.get("matched", True) else f"trained at {row['training']}"
    return row | {"budget": budget, "variant": variant}


def _with_matched_points(rows: Sequence[Row]) -> list[Row]:
    """Let the line of each mismatched training also pass through the point it was trained at."""
    variants = {(row["scheme"], row["variant"]) for row in rows}
    copies = [
        row | {"variant": f"trained at {row['training']}"}
        for row in rows
        if row["variant"] == "matched"
    ]
    return [*rows, *(row for row in copies if (row["scheme"], row["variant"]) in variants)]


def _follows(rows: Sequence[Row], column: str, tied: Iterable[str]) -> bool:
    stated = [row for row in rows if row.get(column) is not None]
    return any(varies(stated, other) and proportional(stated, column, other) for other in tied)


def _without_spending(rows: list[Row], columns: list[str], named: list[str]) -> list[str]:
    """The columns, less the scheme's setting that moves it along an axis of bits.

    Where several were swept that change what it spends, this is the one with the most values.
    """

    def values(column: str) -> int:
        others = [other for other in columns if other != column]
        groups = group_by(rows, lambda row: cells(row, others))
        spending = (group for group in groups if varies(group, "budget"))
        return max((len({row.get(column) for row in group}) for group in spending), default=0)

    own = [column for column in columns if _group(column) == "quantizer" and column not in named]
    moving = max(reversed(own), key=values, default=None)
    return [column for column in columns if column != moving]


def _split(rows: list[Row], x: str, fixed: list[str]) -> list[Line]:
    """The lines of one scheme: rows that agree in the `fixed` columns and differ in x."""
    lines = []
    for group in group_by(rows, lambda row: (is_number(row.get(x)), cells(row, fixed))):
        columns = fixed + telling_columns(group, _DRIFTING, given=[x])
        for part in group_by(group, lambda row: cells(row, columns)):  # noqa: B023
            points = [same[0] for same in group_by(part, lambda row: row.get(x))]
            points.sort(key=lambda row: order(row.get(x)))
            key = dict(zip(columns, cells(part[0], columns), strict=True))
            if is_number(part[0].get(x)):
                lines.append(Line(part[0]["scheme"], key, points))
            else:
                lines += [Line(row["scheme"], key | {x: row.get(x)}, [row]) for row in points]
    return lines
