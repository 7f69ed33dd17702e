"""The networks that a study trains and tests on."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from fronthaul.errors import SettingError
from fronthaul.network import Network


@dataclass
class Scenario:
    """The arguments of `Network.of`, before the channels have had their say on the counts."""

    name: str
    rus: int
    ru_antennas: Any
    bits: Any
    ru_power: list[float] | None
    ues: int
    ue_antennas: Any
    streams: Any
    snr_db: float

    @classmethod
    def of(cls, network: Network) -> "Scenario":
        lists = (network.ru_antennas, network.ru_bits, network.ru_power)
        antennas, bits, power = (list(each) for each in lists)
        ues = (network.ues, list(network.ue_antennas), list(network.ue_streams))
        return cls("given", network.rus, antennas, bits, power, *ues, network.snr_db)

    def network(self, varied: str = "scenario.") -> Network:
        """The network. A message names `ues` and `snr_db` with the prefix `varied`."""
        sizes = {key: value for key, value in vars(self).items() if key != "name"}
        try:
            return Network.of(**sizes)
        except SettingError as error:
            prefix = varied if error.setting in ("ues", "snr_db") else "scenario."
            raise error.renamed(prefix + error.setting) from error


@dataclass
class Split:
    """Where training and test depart from the scenario. Each is a value, a list or None."""

    train_ues: Any = None
    train_snr_db: Any = None
    test_ues: Any = None
    test_snr_db: Any = None
    test_steps: Any = None
    test_channels: Any = None


@dataclass(frozen=True)
class Conditions:
    """`nominal` is the scenario's own network."""

    nominal: Network
    train: list[Network]
    test: list[Network]

    @classmethod
    def of(cls, scenario: Scenario, split: Split) -> "Conditions":
        def networks(purpose: str) -> list[Network]:
            ues = as_list(getattr(split, f"{purpose}_ues"), scenario.ues)
            snr = as_list(getattr(split, f"{purpose}_snr_db"), scenario.snr_db)
            varied = (replace(scenario, ues=n, snr_db=s) for n, s in product(ues, snr))
            return [each.network(f"split.{purpose}_") for each in varied]

        return cls(scenario.network(), networks("train"), networks("test"))

    def label(self, with_snr: bool, networks: list[Network] | None = None) -> str:
        """The training's conditions, or some others, in words such as "1 to 8 UEs, 18 dB"."""
        networks = networks or self.train
        ues, snr = ({getattr(n, name) for n in networks} for name in ("ues", "snr_db"))
        return f"{_span(ues)} UE{'s' * (ues != {1})}" + f", {_span(snr)} dB" * with_snr


def as_list(value: Any, default: Any) -> list[Any]:
    if value in (None, []):
        return [default]
    return list(value) if isinstance(value, list) else [value]


def _span(values: set[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
