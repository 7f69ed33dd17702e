"""How many fronthaul bits each scheme needs to come close to the unlimited rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

from fronthaul.reporting.collect import Collection
from fronthaul.reporting.grouping import cells, group_by, order, telling_columns
from fronthaul.reporting.lines import comparable_rows, distinctions, phrase, shared_columns, trace
from fronthaul.reporting.rows import Row

SHARES = (0.9, 0.95)
NEED_COLUMNS = (
    *("condition", "scheme", "variant", "unlimited_rate", "share", "kind", "fronthaul_bits"),
    *("best_linear_rate", "best_linear_kind", "best_linear_fronthaul_bits"),
)


@dataclass(frozen=True)
class Crossing:
    """Where a scheme's rate first reaches a target, in bits per RU and channel use."""

    bits: float
    kind: Literal["interpolated", "at most", "not reached by"]

    def __str__(self) -> str:
        if self.kind == "interpolated":
            return f"{self.bits:.1f}"
        return f"{self.kind} {round(self.bits, 1):g}"


@dataclass(frozen=True)
class Need:
    """One version of a scheme at one condition, with a crossing for each of `SHARES`.

    Attributes:
        unlimited_rate, crossings: For `none`, unlimited fronthaul under the scheme's precoder.
        best_linear_rate, best_linear_crossings: For unlimited fronthaul under the sum-rate
            precoder, where that is another ceiling and was measured.
    """

    condition: str
    scheme: str
    variant: str
    unlimited_rate: float
    crossings: tuple[Crossing, ...]
    best_linear_rate: float | None = None
    best_linear_crossings: tuple[Crossing, ...] = ()


def crossing(points: Sequence[tuple[float, float]], target: float) -> Crossing:
    """The first crossing of (bits, rate) points in order of bits; never an extrapolation."""
    for index, (bits, rate) in enumerate(points):
        if rate >= target:
            if index == 0:
                return Crossing(bits, "at most")
            fewer, lower = points[index - 1]
            step = (target - lower) / (rate - lower)
            return Crossing(fewer + step * (bits - fewer), "interpolated")
    return Crossing(points[-1][0], "not reached by")


def bits_needed(collection: Collection) -> list[Need]:
    """Compare each scheme with the ceilings at its condition; skip conditions that lack `none`."""
    settings = collection.settings
    shared = shared_columns(settings)
    rows = comparable_rows(collection.rows, settings)
    rows = [row for row in rows if row.get("sum_rate") is not None]
    stated = ["precoder", "ues", "snr_db"]
    stated += telling_columns([{c: row.get(c) for c in shared} for row in rows], shared, stated)
    groups = group_by(rows, lambda row: cells(row, shared))

    needs = []
    for group in sorted(groups, key=lambda group: list(map(order, cells(group[0], shared)))):
        unlimited = next((row["sum_rate"] for row in group if row["scheme"] == "none"), 0)
        if unlimited <= 0:
            continue
        best = next((row["sum_rate"] for row in group if row["scheme"] == "best_linear"), None)
        limited = [row for row in group if row["budget"] is not None]
        lines = trace(limited, settings, "fronthaul_bits")
        for line, variant in zip(lines, distinctions(lines, settings), strict=True):
            points = [(row["fronthaul_bits"], row["sum_rate"]) for row in line.rows]
            crossings = tuple(crossing(points, share * unlimited) for share in SHARES)
            to_best = tuple(crossing(points, share * best) for share in SHARES) if best else ()
            condition = phrase(group[0], stated)
            needs.append(Need(condition, line.scheme, variant, unlimited, crossings, best, to_best))
    return needs


def telling_needs(needs: Sequence[Need]) -> list[Need]:
    """The needs at the conditions where some scheme was measured on both sides of a target."""
    filled = {
        need.condition
        for need in needs
        if any(c.kind == "interpolated" for c in need.crossings + need.best_linear_crossings)
    }
    return [need for need in needs if need.condition in filled]


def need_rows(needs: Sequence[Need]) -> list[Row]:
    """The needs as tidy rows, one for each share."""
    return [
        {
            "condition": need.condition,
            "scheme": need.scheme,
            "variant": need.variant,
            "unlimited_rate": need.unlimited_rate,
            "share": share,
            "kind": found.kind,
            "fronthaul_bits": found.bits,
            "best_linear_rate": need.best_linear_rate,
            "best_linear_kind": best and best.kind,
            "best_linear_fronthaul_bits": best and best.bits,
        }
        for need in needs
        for share, found, best in zip_longest(SHARES, need.crossings, need.best_linear_crossings)
    ]


def format_needs(needs: Sequence[Need]) -> str:
    """The needs as plain text, one block for each condition."""
    blocks = ["Bits per RU and channel use needed for a share of the unlimited rate"]
    for group in group_by(needs, lambda need: need.condition):
        first = group[0]
        ceilings = ["none", "best_linear"] if first.best_linear_crossings else ["none"]
        table = [["scheme", *(f"{share:.0%} of {name}" for name in ceilings for share in SHARES)]]
        for need in group:
            name = f"{need.scheme} ({need.variant})" if need.variant else need.scheme
            table.append([name, *map(str, need.crossings + need.best_linear_crossings)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        heading = f"{first.condition}: unlimited {first.unlimited_rate:.2f} bit/s/Hz (none)"
        if first.best_linear_crossings:
            heading += f", best linear {first.best_linear_rate:.2f}"
        blocks.append("\n".join([heading, *lines]))
    return "\n\n".join(blocks)
