"""The table of results, for a terminal and for a notebook."""

import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fronthaul.reporting.paired import are_paired, difference
from fronthaul.reporting.rows import read_row
from fronthaul.reporting.style import BOUNDS

Rows = Sequence[dict[str, Any]]

_WIDTH, _GAP = 100, 2
_CONDITIONS = {
    "precoder": "precoder",
    "channel": "channel",
    "rus": "RUs",
    "ues": "UEs",
    "snr_db": "SNR\n(dB)",
    "csi_error_db": "CSI error\n(dB)",
    "pilots": "pilots",
    "layer_bits": "layer\nbits",
}
_CEILINGS = {
    "none": ("of\nnone", "none has unlimited fronthaul under the same precoder"),
    "best_linear": ("of best\nlinear", "best_linear has it under the sum-rate precoder"),
}


def _short(count: float) -> str:
    """Three digits and a prefix, as in 2.15M."""
    count = float(f"{count:.3g}")
    for power, prefix in enumerate(("", "k", "M", "G", "T")):
        if count < 1000 ** (power + 1):
            return f"{count / 1000**power:.3g}{prefix}"
    return f"{count:.2e}"


_METRICS: dict[str, tuple[str, Callable[[float], str]]] = {
    "ue_rate_p5": ("5% UE\nrate", "{:.2f}".format),
    "goodput": ("goodput", "{:.2f}".format),
    "block_error_rate": ("BLER", "{:.3f}".format),
    "antenna_evm": ("antenna\nEVM", "{:.1%}".format),
    "ue_evm": ("UE\nEVM", "{:.1%}".format),
    "sum_rate_paper": ("paper's\nrate", "{:.2f}".format),
    "symbol_error_rate": ("16-QAM\nSER", "{:.1e}".format),
    "encode_uses_per_second": ("uses/s", _short),
    "operations": ("ops\na use", _short),
}


class _Column(NamedTuple):
    heading: str
    cells: list[str]

    @property
    def width(self) -> int:
        return _GAP + max(map(len, [*self.heading.split("\n"), *self.cells]))


def print_table(rows: Rows) -> None:
    _print(_console(), rows)


def table_text(rows: Rows) -> str:
    if not rows:
        return "No results"
    console = _console(color_system=None, force_jupyter=False)
    with console.capture() as capture:
        _print(console, rows)
    return "\n".join(line.rstrip() for line in capture.get().splitlines()).strip("\n")


def table_html(rows: Rows) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    if not rows:
        return "<p>No results</p>"
    columns = [*_names(rows), *_figures(rows)]
    head = line("th", [column.heading.replace("\n", " ") for column in columns])
    body = "".join(line("td", cells) for cells in zip(*(c.cells for c in columns), strict=True))
    return (
        f'<table><caption style="caption-side: bottom">{escape(_caption(rows))}</caption>'
        f"<thead>{head}</thead><tbody>{body}</tbody></table>"
    )


def _console(**options: Any) -> Console:
    # Wide enough never to cut a figure short, whatever the terminal.
    return Console(width=4 * _WIDTH, highlight=False, **options)


def _print(console: Console, rows: Rows) -> None:
    """Print the table. The columns that would make it too wide follow in a second one."""
    parts, caption = _parts(rows, _figures(rows)), _caption(rows)
    plain = _parts(rows, _figures(rows, with_gains=False))
    if len(plain) < len(parts):
        parts, caption = plain, _caption(rows, gains_in_words=True)
    for columns in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for index, column in enumerate(columns):
            table.add_column(column.heading, justify="right" if index else "left", no_wrap=True)
        for row, *cells in zip(rows, *(column.cells for column in columns), strict=True):
            table.add_row(*map(Text, cells), style="bold" if row.get("role") == "chosen" else None)
        console.print("", table, sep="")
    console.print("", Text(textwrap.fill(caption, _WIDTH), style="italic"), "", sep="\n")


def _parts(rows: Rows, figures: list[_Column]) -> list[list[_Column]]:
    names, parts = _names(rows), list[list[_Column]]()
    for column in figures:
        if not parts or sum(each.width for each in (*parts[-1], column)) > _WIDTH + _GAP:
            parts.append(list(names))
        parts[-1].append(column)
    return parts


def _caption(rows: Rows, gains_in_words: bool = False) -> str:
    counts = sorted({row.get("drops") or 0 for row in rows})
    drops = " or ".join(map(str, counts)) + (" drop" if counts == [1] else " drops")
    seeds = max(row.get("seeds", 1) for row in rows)
    drops += f" and {seeds} seeds" if seeds > 1 else ""
    if any(row.get("placements") or row.get("independent_drops") for row in rows):
        drops += ", allowing for the users that they share"
    caption = f"Rates in bit/s/Hz, ± 95% confidence over {drops}. Bits per RU and channel use."
    heading, cells = _gains(rows)
    gains = [f"{row['scheme']} {cell}" for row, cell in zip(rows, cells, strict=True) if cell]
    if gains and not gains_in_words:
        caption += " Differences are paired, drop by drop."
    elif gains and len({_condition(row) for row in rows}) == 1:
        caption += f" Paired, {' '.join(heading.split())}: {', '.join(gains)}."
    present = {row["scheme"] for row in rows}
    ceilings = "; ".join(words for name, (_, words) in _CEILINGS.items() if name in present)
    return f"{caption} Ceilings: {ceilings}." if ceilings else caption


def _names(rows: Rows) -> list[_Column]:
    """The columns that say what each row is."""

    def stated(key: str) -> list[str]:
        values = (row.get(key) for row in rows)
        return ["" if v is None else v if isinstance(v, str) else f"{v:g}" for v in values]

    columns = [_Column("scheme", stated("scheme"))]
    if any(stated("words")):
        columns.append(_Column("", stated("words")))
    columns += [
        _Column(name, stated(k)) for k, name in _CONDITIONS.items() if len({*stated(k)}) > 1
    ]
    if len(set(stated("steps")) - {""}) > 1 and not any(stated("words")):
        columns.append(_Column("steps", stated("steps")))
    bits = (row.get("fronthaul_bits") for row in rows)
    return [*columns, _Column("bits", ["unlimited" if b is None else f"{b:.2f}" for b in bits])]


def _figures(rows: Rows, with_gains: bool = True) -> list[_Column]:
    """The columns of what was measured, without those that are empty."""
    columns = [
        _metric(rows, "fronthaul_gbps", "Gbit/s", "{:.3f}".format),
        _metric(rows, "sum_rate", "sum rate", "{:.2f}".format),
        *([_gains(rows)] if with_gains else []),
        *(_shares(rows, name, heading) for name, (heading, _) in _CEILINGS.items()),
        *(_metric(rows, key, *form) for key, form in _METRICS.items()),
    ]
    return [column for column in columns if any(column.cells)]


def _metric(rows: Rows, key: str, heading: str, form: Callable[[float], str]) -> _Column:
    def cell(row: dict[str, Any]) -> str:
        margin = row.get(f"{key}_ci") if key in ("sum_rate", "goodput") else None
        return form(row[key]) + ("" if margin is None else f" ± {margin:.2f}")

    return _Column(heading, ["" if row.get(key) is None else cell(row) for row in rows])


def _condition(row: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(row.get(key) for key in (*_CONDITIONS, "bits"))


def _gains(rows: Rows) -> _Column:
    """Each sum rate less that of the first quantizer, under the same condition."""
    chosen = (row for row in rows if row.get("role") == "chosen")
    name = next(chosen, rows[0])["scheme"]
    listed = [row if "drop_rates" in row else read_row(row) for row in rows]
    references = {_condition(row): row for row in reversed(listed) if row["scheme"] == name}

    def cell(row: dict[str, Any]) -> str:
        other = references.get(_condition(row))
        if other is None or other is row or not are_paired(row, other):
            return ""
        return difference(row, other).text("+.2f")

    return _Column(f"against\n{name}", [cell(row) for row in listed])


def _shares(rows: Rows, ceiling: str, heading: str) -> _Column:
    """Each sum rate over that of the ceiling under the same condition."""

    def cell(row: dict[str, Any]) -> str:
        keys = (*_CONDITIONS, "drops", "test_drops")
        rates = {
            other["sum_rate"]
            for other in rows
            if other["scheme"] == ceiling and all(other.get(k) == row.get(k) for k in keys)
        }
        # Results that were added together can hold different ceilings for what looks the same.
        if row["scheme"] in BOUNDS or not rates or not 0 < max(rates) <= 1.001 * min(rates):
            return ""
        return f"{row['sum_rate'] / max(rates):.0%}"

    return _Column(heading, [cell(row) for row in rows])
