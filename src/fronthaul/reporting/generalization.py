"""How a training fares under other conditions than its own: trainings against tests."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fronthaul.reporting import style
from fronthaul.reporting.grouping import cells, group_by, order, telling_columns, varies
from fronthaul.reporting.lines import own_columns, phrase, shared_columns
from fronthaul.reporting.paired import Interval, share
from fronthaul.reporting.rows import Row, is_number

GRID_COLUMNS = (
    *("grid", "scheme", "training", "ues", "snr_db", "sum_rate", "sum_rate_ci", "seeds"),
    *("share_of", "share", "share_ci", "trained_on", "channel"),
)
_NETWORK = ("ues", "snr_db")
_TESTED = ("channel", *_NETWORK)
# A pool of users may give fewer drops of more UEs.
_VARYING = (*_TESTED, "drops", "test_drops", "variant")
REFERENCES = {
    "matched": "the matched training's rate",
    "best_linear": "the best linear rate with unlimited fronthaul",
    "none": "the rate with unlimited fronthaul",
}


@dataclass(frozen=True)
class Cell:
    """One training under one test. It has no share if its test has no reference."""

    row: Row
    share: Interval | None


@dataclass(frozen=True)
class Grid:
    """One scheme on one kind of channel, or on the sites of `split.test_channels`.

    Attributes:
        share_of: The key in `REFERENCES`. Without a matched training to compare with, as in a
            single run, it is unlimited fronthaul.
        tests: The test conditions in words.
        trainings: For each training in words, its cells by test.
    """

    title: str
    share_of: str
    tests: list[str]
    trainings: dict[str, dict[str, Cell]]

    @property
    def cells(self) -> list[Cell]:
        return [cell for own in self.trainings.values() for cell in own.values()]

    def worst(self, training: str) -> tuple[str, Interval] | None:
        """The test at which a training has its lowest share, and that share."""
        shares = [(test, c.share) for test, c in self.trainings[training].items() if c.share]
        return min(shares, key=lambda pair: pair[1].value, default=None)

    @property
    def safest(self) -> str | None:
        """The training with the highest worst share, if several were tested everywhere."""
        worst = {
            training: found[1].value
            for training, own in self.trainings.items()
            if len(own) == len(self.tests) and (found := self.worst(training))
        }
        return max(worst, key=worst.__getitem__) if len(worst) > 1 else None


def grids(rows: Sequence[Row], settings: Sequence[str]) -> list[Grid]:
    """A grid for each version of a scheme that was tested away from its training."""
    rows = [row for row in rows if is_number(row.get("sum_rate"))]
    varying = (*_VARYING, *_following_the_channel(rows, settings))
    shared = [column for column in shared_columns(settings) if column not in varying]
    own = [column for column in own_columns(settings) if column not in varying]
    trained = [row for row in rows if row.get("training")]
    version = ["scheme", "bits", *shared, *own]
    groups = group_by(trained, lambda row: (_only_channel(row), cells(row, version)))
    groups = [group for group in groups if not all(map(_is_matched, group))]
    firsts = [group[0] | {"channel": _only_channel(group[0])} for group in groups]
    stated = telling_columns(firsts, ["channel", "bits", *shared, *own], given=["scheme"])

    found = []
    for group, first in zip(groups, firsts, strict=True):
        condition = cells(first, shared)
        unlimited = [r for r in rows if r["scheme"] in REFERENCES and cells(r, shared) == condition]
        unlimited = [r for r in unlimited if first["channel"] in (None, r.get("channel"))]
        title = f"{style.label(first['scheme'])}, {phrase(first, stated)}"
        found.append(_grid(title.removesuffix(", "), group, unlimited))
    return found


def grid_rows(found: Sequence[Grid]) -> list[Row]:
    """The cells as tidy rows."""
    rows = []
    for grid in found:
        for cell in grid.cells:
            value, margin = cell.share or (None, None)
            shares: Row = {"share_of": grid.share_of, "share": value, "share_ci": margin}
            rows.append({"seeds": 1, "grid": grid.title, **cell.row, **shares})
    return rows


def verdicts(found: Sequence[Grid]) -> list[str]:
    """For each grid, a sentence on its safest training, or on each if none can be chosen."""
    sentences = []
    for grid in found:
        for training in [grid.safest] if grid.safest else grid.trainings:
            if worst := grid.worst(training):
                test, lowest = worst
                verb = "is the safest, and keeps" if grid.safest else "keeps"
                sentences.append(
                    f"{grid.title}: the training at {training} {verb} {lowest.text('.1%')} of "
                    f"{REFERENCES[grid.share_of]} in its worst test ({test})."
                )
    return sentences


def _following_the_channel(rows: Sequence[Row], settings: Sequence[str]) -> list[str]:
    """The `channel.` settings that say no more than the channel's name, such as a site's arrays."""
    channels = group_by(rows, lambda row: row.get("channel"))
    own = (setting for setting in settings if setting.startswith("channel."))
    return [setting for setting in own if not any(varies(same, setting) for same in channels)]


def _only_channel(row: Row) -> str | None:
    """The channel of the row's whole grid. A grid across sites has none."""
    return None if row.get("trained_on") else row.get("channel")


def _is_matched(row: Row) -> bool:
    return bool(row.get("matched", True))


def _grid(title: str, rows: list[Row], unlimited: list[Row]) -> Grid:
    rows = sorted(rows, key=lambda row: list(map(order, cells(row, _TESTED))))
    alone = _TESTED if rows[0].get("trained_on") else _NETWORK
    varied = [column for column in _TESTED if varies(rows, column)] or list(alone)
    matched = {cells(row, _TESTED): row for row in rows if _is_matched(row)}
    has_matched = any(cells(row, _TESTED) in matched for row in rows if not _is_matched(row))
    # Under a weaker precoder, a joint quantizer can exceed `none`.
    ceiling = "best_linear" if any(r["scheme"] == "best_linear" for r in unlimited) else "none"
    ceilings = {cells(row, _TESTED): row for row in unlimited if row["scheme"] == ceiling}
    references = matched if has_matched else ceilings

    def cell(row: Row) -> Cell:
        reference = references.get(cells(row, _TESTED))
        if reference is row:
            return Cell(row, Interval(1, None))
        return Cell(row, share(row, reference) if reference and reference["sum_rate"] > 0 else None)

    # A training that was tested only at its own condition serves as a reference, and has no row.
    shown = group_by(rows, lambda row: row["training"])
    shown = [own for own in shown if not all(map(_is_matched, own))]
    shown.sort(key=lambda own: _training_order(own[0]))
    trainings = {own[0]["training"]: {phrase(r, varied): cell(r) for r in own} for own in shown}
    tests = dict.fromkeys(phrase(row, varied) for row in rows)
    tested = [test for test in tests if any(test in own for own in trainings.values())]
    return Grid(title, "matched" if has_matched else ceiling, tested, trainings)


def _training_order(row: Row) -> tuple[str, int, list[float]]:
    """For each site, single conditions in the order of the tests, and then the mixes."""
    numbers = [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", row["training"])]
    return row.get("trained_on") or "", len(numbers), numbers
