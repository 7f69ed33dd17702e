"""What a study measured, as typed results and as the rows of `results.json`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fronthaul.channels.dependence import Dependence, mean_and_margin
from fronthaul.channels.drops import Drops
from fronthaul.core.scheme import Scheme
from fronthaul.errors import FronthaulError, check_choice
from fronthaul.evaluation.metrics import low_percentile
from fronthaul.evaluation.trial import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DROPS_LISTED = 2000
_ALWAYS_ON_TOP = (
    *("sum_rate", "sum_rate_ci", "sum_rate_paper", "sum_rate_paper_ci", "ue_rate_p5"),
    *("symbol_error_rate", "symbol_error_rate_ci", "interference", "fronthaul_bits"),
    *("encode_uses_per_second", "operations", "drops"),
)
_ON_TOP_IF_MEASURED = ("block_error_rate", "goodput", "fronthaul_gbps", "antenna_evm", "ue_evm")


@dataclass(frozen=True)
class Estimate:
    """A figure that was measured on the test drops.

    Attributes:
        margin: The half-width of its 95% confidence interval. One placement gives none.

    Example:
        >>> print(Estimate(65.431, 1.2))
        65.43 ± 1.2
    """

    value: float
    margin: float | None = None

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{self.value:.4g}" + ("" if self.margin is None else f" ± {self.margin:.2g}")


@dataclass(frozen=True)
class Result:
    """One scheme under one test condition. A metric that was not measured is None.

    Attributes:
        scheme: Its name.
        condition: What it was tested under, such as `bits`, `ues`, `snr_db` and `precoder`.
        sum_rate: The achievable rate of all UEs together, in bit/s/Hz.
        sum_rate_paper: The sum rate by the paper's definition.
        ue_rate_p5: The rate that 95% of the UEs reach.
        symbol_error_rate: Of uncoded 16-QAM.
        interference: The squared error of the UEs' symbol estimates, without thermal noise.
        goodput, block_error_rate: Of the coded link.
        antenna_evm, ue_evm: On a carrier, the quantization error's amplitude over the signal's, at
            the RUs' antennas and after the UEs' equalizers.
        fronthaul_bits: Per channel use on the busiest link. None stands for unlimited.
        fronthaul_gbps: On a carrier, the busiest link's Gbit/s, with the packets' headers.
        operations: Per channel use, as the paper counts them.
        ue_rates: [drop, UE], for the first 2,000 drops.
        placements: For each of those drops, a whole number that snapshots of one placement share.
            None if there are no such snapshots.
        independent_drops: If those drops reuse the users of a pool, how many independent ones they
            are worth.
        fitted: The scheme after its training or calibration, ready to encode or to be saved.
    """

    scheme: str
    condition: Mapping[str, Any]
    drops: int
    sum_rate: Estimate
    sum_rate_paper: Estimate | None = None
    ue_rate_p5: Estimate | None = None
    symbol_error_rate: Estimate | None = None
    interference: Estimate | None = None
    goodput: Estimate | None = None
    block_error_rate: Estimate | None = None
    antenna_evm: Estimate | None = None
    ue_evm: Estimate | None = None
    fronthaul_bits: float | None = None
    fronthaul_gbps: float | None = None
    encode_uses_per_second: float | None = None
    operations: float | None = None
    ue_rates: np.ndarray | None = field(default=None, repr=False, compare=False)
    fitted: Scheme | None = field(default=None, repr=False, compare=False)
    placements: np.ndarray | None = field(default=None, repr=False, compare=False)
    independent_drops: float | None = field(default=None, repr=False)

    def gain_over(self, other: "Result") -> Estimate:
        """This sum rate less the other's, with the paired interval of their shared drops."""
        from fronthaul.reporting.paired import are_paired, difference
        from fronthaul.reporting.rows import read_row

        if not isinstance(other, Result):
            raise FronthaulError(f'gain_over needs a Result such as results["none"], not {other!r}')
        rows = read_row(self.record()), read_row(other.record())
        if not are_paired(*rows):
            raise FronthaulError(
                f"{self.scheme} and {other.scheme} list no rates on the same drops: test both in "
                "one call of compare, on one network. A reference line lists none"
            )
        return Estimate(*difference(*rows))

    def record(self) -> dict[str, Any]:
        """Plain values under flat keys, as in `results.json`. A margin's key ends in `_ci`."""
        row = {"scheme": self.scheme, **self.condition}
        for name, value in vars(self).items():
            if isinstance(value, Estimate):
                row |= {name: value.value, f"{name}_ci": value.margin}
            elif isinstance(value, int | float) or name in ("fronthaul_bits", "operations"):
                row[name] = value
        if self.ue_rates is not None:
            row["ue_rates"] = self.ue_rates.ravel().round(4).tolist()
        if self.placements is not None:
            row["placements"] = self.placements.tolist()
        return row


class Results:
    """The results of a comparison. They print as a table, and show as one in a notebook.

    Iterate over them, or pick one by its position or by its scheme's name. Two can be added.

    Example:
        >>> results = Results([Result("mine", {"bits": 8}, 40, Estimate(12.5, 0.4))])
        >>> results["mine"].sum_rate.value, results.records()[0]["sum_rate_ci"]
        (12.5, 0.4)
    """

    def __init__(self, results: Sequence[Result]) -> None:
        self._results = tuple(results)

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self._results)

    def __add__(self, other: "Results") -> "Results":
        return Results([*self, *other])

    def __getitem__(self, key: int | str) -> Result:
        if not isinstance(key, str):
            return self._results[key]
        check_choice("scheme", key, dict.fromkeys(result.scheme for result in self))
        first, *others = (result for result in self if result.scheme == key)
        if others:
            raise FronthaulError(
                f"{key} has {1 + len(others)} results: pick one by its position, or iterate"
            )
        return first

    def records(self) -> list[dict[str, Any]]:
        """One flat dictionary for each result, which `pandas.DataFrame` takes as it is."""
        return [result.record() for result in self]

    def plot(self, x: str | None = None, y: str = "sum_rate") -> "Figure":
        """A Matplotlib figure of the key `y` of the records against the key `x`.

        By default, x is what varies between the networks. For one network, it draws bars.
        """
        from fronthaul.reporting.plots import plot_rows

        return plot_rows(self.records(), x, y)

    def __repr__(self) -> str:
        from fronthaul.reporting.console import table_text

        return table_text(self.records())

    def _repr_html_(self) -> str:
        from fronthaul.reporting.console import table_html

        return table_html(self.records())


def measured(outcome: Outcome, drops: Drops) -> dict[str, Any]:
    """The arguments of `Result` that an outcome on these drops supplies."""
    rates, dependence = outcome["ue_rates"], drops.dependence
    listed = drops.first(_MOST_DROPS_LISTED).dependence
    names = outcome.per_drop.keys() - {"ue_rates"}
    return {name: estimate(name, outcome[name], dependence) for name in names} | {
        "drops": len(rates),
        "ue_rate_p5": Estimate(*low_percentile(rates, dependence)),
        "ue_rates": rates[:_MOST_DROPS_LISTED],
        "placements": listed.placements,
        "independent_drops": listed.independent_drops,
        "fronthaul_bits": outcome.bits,
        "fronthaul_gbps": outcome.gbps,
        "encode_uses_per_second": outcome.uses / outcome.seconds if outcome.seconds else None,
    }


def estimate(name: str, per_drop: np.ndarray, dependence: Dependence) -> Estimate:
    if not np.isfinite(per_drop).all():
        drop = np.isfinite(per_drop).argmin()
        raise FronthaulError(
            f"{name} is {per_drop[drop]} at drop {drop}: check that channel's scale"
        )
    return Estimate(*mean_and_margin(per_drop, dependence))


def summarize(headline: Result, results: Results, **extra: Any) -> dict[str, Any]:
    """All of `results.json`: one result's figures at the top level, and every result below."""
    row = headline.record()
    top = {name: row.get(name) for name in _ALWAYS_ON_TOP}
    top |= {name: row[name] for name in _ON_TOP_IF_MEASURED if name in row}
    return {"quantizer": headline.scheme, **top, **extra, "rows": results.records()}
