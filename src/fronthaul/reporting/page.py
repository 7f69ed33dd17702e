"""The report as one HTML file that needs no network and no other file."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import NamedTuple

import jinja2

from fronthaul.reporting.bits_needed import SHARES, Crossing, Need
from fronthaul.reporting.collect import Collection, Job
from fronthaul.reporting.differences import Entry, Ranking
from fronthaul.reporting.figures import Picture
from fronthaul.reporting.grouping import varies
from fronthaul.reporting.mismatches import WARNING, differing_test_sets
from fronthaul.reporting.paired import difference
from fronthaul.reporting.rows import Row, Value, is_number
from fronthaul.reporting.style import PERCENT_COLUMNS, label
from fronthaul.reporting.training_figures import trainings

_CONDITIONS = {
    "scheme": "Scheme",
    "precoder": "Precoder",
    "ues": "UEs",
    "snr_db": "SNR (dB)",
    "fronthaul_bits": "Fronthaul bits",
}
_METRICS = {
    "sum_rate": "Sum rate (bit/s/Hz)",
    "sum_rate_paper": "Paper's sum rate",
    "ue_rate_p5": "Rate that 95% of UEs reach",
    "fronthaul_gbps": "Fronthaul (Gbit/s)",
    "antenna_evm": "EVM at the antennas",
    "ue_evm": "EVM at the UEs",
    "goodput": "Goodput",
    "symbol_error_rate": "Symbol error rate",
    "encode_uses_per_second": "Encoding (uses/s)",
}


class Cell(NamedTuple):
    """What a table cell shows, and the number by which it sorts, if any."""

    text: str
    number: Value = None


def render_page(
    collection: Collection,
    figures: Sequence[Picture],
    verdicts: Sequence[str],
    rankings: Sequence[Ranking],
    needs: Sequence[Need],
) -> str:
    """The page, with the figures embedded."""
    templates = files("fronthaul.reporting") / "templates"
    script = (templates / "sort.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((templates / "page.html").read_text(encoding="utf-8"))
    started = [job.settings for job in collection.jobs if job.settings]
    keys = sorted({key for settings in started for key in settings} - {"name"})
    # A setting that only some quantizers have is worth showing only if it differs among those.
    swept = [key for key in keys if varies([s for s in started if key in s], key)]
    firsts = [job.results[0] for job in collection.jobs if job.results]
    metrics = {k: v for k, v in _METRICS.items() if any(r.get(k) is not None for r in firsts)}
    columns = _CONDITIONS | metrics
    two_ceilings = any(need.best_linear_crossings for need in needs)
    return template.render(
        title=collection.directory.resolve().name,
        states=Counter(job.state for job in collection.jobs),
        problems=[job for job in collection.jobs if job.error],
        shares=[f"{share:.0%}" for share in SHARES],
        warning=WARNING,
        test_sets=differing_test_sets(collection.rows),
        verdicts=verdicts,
        trainings=trainings(collection),
        seeds=sorted({entry.row.get("seeds", 1) for each in rankings for entry in each.entries}),
        with_conditions=len(rankings) > 1,
        ranks=[row for each in rankings for row in _ranking_cells(each, len(rankings) > 1)],
        two_ceilings=two_ceilings,
        needs=[_need_cells(need, two_ceilings) for need in needs],
        figures=[(caption, _base64(path.read_bytes())) for _, path, caption in figures],
        headings=list(columns.values()),
        runs=[(job, _job_cells(job, columns), _settings(job, swept)) for job in collection.jobs],
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _name(scheme: str, variant: str) -> Cell:
    return Cell(label(scheme) + (f": {variant}" if variant else ""))


def _ranking_cells(ranking: Ranking, with_condition: bool) -> list[list[Cell]]:
    """A row for each result, with its paired differences from the best quantizer and the next."""
    entries = [entry for entry in ranking.entries if entry.row["drop_rates"]]
    best = next((entry for entry in entries if entry.row["budget"] is not None), None)
    if len(entries) < 2:
        return []
    return [
        [
            *[Cell(ranking.condition)] * with_condition,
            _name(entry.row["scheme"], entry.variant),
            _cell(entry.row, "fronthaul_bits"),
            _cell(entry.row, "sum_rate"),
            _gain(entry, best),
            _gain(entry, following),
        ]
        for entry, following in zip(entries, [*entries[1:], None], strict=True)
    ]


def _gain(entry: Entry, other: Entry | None) -> Cell:
    if other is None or other is entry:
        return Cell("")
    gain = difference(entry.row, other.row)
    return Cell(gain.text("+.2f"), gain.value)


def _need_cells(need: Need, two_ceilings: bool) -> list[Cell]:
    found = [_name(need.scheme, need.variant), Cell(need.condition)]
    found += _ceiling(need.unlimited_rate, need.crossings)
    return found + _ceiling(need.best_linear_rate, need.best_linear_crossings) * two_ceilings


def _ceiling(rate: float | None, crossings: Sequence[Crossing]) -> list[Cell]:
    if not crossings:
        return [Cell("")] * (1 + len(SHARES))
    # A target that was never reached sorts after every one that was.
    needed = (Cell(str(c), c.bits + 1e9 * (c.kind == "not reached by")) for c in crossings)
    return [Cell(f"{rate:.2f}", rate), *needed]


def _job_cells(job: Job, columns: Iterable[str]) -> list[Cell]:
    row = job.results[0] if job.results else {}
    return [_cell(row, column) for column in columns]


def _cell(row: Row, column: str) -> Cell:
    value = row.get(column)
    if value is None:
        return Cell("unlimited", 1e9) if row and column == "fronthaul_bits" else Cell("")
    if not is_number(value):
        return Cell(str(value))
    if column in PERCENT_COLUMNS:
        return Cell(f"{value:.1%}", value)
    if column in ("sum_rate", "sum_rate_paper", "ue_rate_p5", "goodput"):
        margin = row.get(f"{column}_ci")
        return Cell(f"{value:.2f}" + ("" if margin is None else f" ± {margin:.2f}"), value)
    return Cell(f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}", value)


def _settings(job: Job, keys: Sequence[str]) -> list[str]:
    return [f"{key}={job.settings[key]}" for key in keys if key in job.settings]
