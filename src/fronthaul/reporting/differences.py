"""The schemes of each condition in order of their rates, and the differences between them."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from fronthaul.reporting.grouping import cells, group_by, order, telling_columns
from fronthaul.reporting.lines import distinctions, phrase, shared_columns, trace
from fronthaul.reporting.paired import difference
from fronthaul.reporting.rows import Row, is_number

DIFFERENCE_COLUMNS = (
    *("condition", "scheme", "variant", "sum_rate", "sum_rate_ci", "seeds"),
    *("other_scheme", "other_variant", "other_sum_rate", "difference", "difference_ci"),
)
_MOST_FOR_ALL_PAIRS = 60


class Entry(NamedTuple):
    """A result, and the words that set it apart from others of its scheme."""

    row: Row
    variant: str


class Ranking(NamedTuple):
    """The results that share their drops and their budget of bits, the highest rate first."""

    condition: str
    entries: list[Entry]


def rankings(rows: Sequence[Row], settings: Sequence[str]) -> list[Ranking]:
    """A ranking for each condition among the `comparable_rows`."""
    rows = [row for row in rows if is_number(row.get("sum_rate"))]
    shared = [*shared_columns(settings), "bits"]
    stated = telling_columns([{c: row.get(c) for c in shared} for row in rows], shared)
    groups = group_by(rows, lambda row: cells(row, shared))
    found = []
    for group in sorted(groups, key=lambda group: list(map(order, cells(group[0], shared)))):
        lines = [line.without("budget") for line in trace(group, settings, "scheme")]
        variants = distinctions(lines, settings)
        entries = [Entry(line.rows[0], words) for line, words in zip(lines, variants, strict=True)]
        entries.sort(key=lambda entry: -entry.row["sum_rate"])
        found.append(Ranking(phrase(group[0], stated), entries))
    return found


def difference_rows(ranked: Sequence[Ranking]) -> list[Row]:
    """A row for each pair of a ranking or, in a very long one, for each pair of neighbours."""
    rows = []
    for condition, entries in ranked:
        listed = [entry for entry in entries if entry.row["drop_rates"]]
        pairs = combinations(listed, 2) if len(listed) <= _MOST_FOR_ALL_PAIRS else pairwise(listed)
        for better, other in pairs:
            gain = difference(better.row, other.row)
            own = {"condition": condition, "variant": better.variant}
            rival = {f"other_{key}": other.row[key] for key in ("scheme", "sum_rate")}
            rival["other_variant"] = other.variant
            found = {"difference": gain.value, "difference_ci": gain.margin}
            rows.append({"seeds": 1} | better.row | own | rival | found)
    return rows
