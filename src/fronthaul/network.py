"""The system model: who transmits, who receives, and over what fronthaul."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

from fronthaul.errors import (
    FronthaulError,
    SettingError,
    check_integer,
    check_number,
    check_positive,
)

MAX_BITS = 8192
MAX_ANTENNAS = 8192


@dataclass(frozen=True)
class Radios:
    """The RUs of a network, which is all that a codebook depends on.

    Attributes:
        antennas: Antennas of each RU.
        bits: Fronthaul bits per channel use of each RU (B).
        power: Power budget of each RU (P).
    """

    antennas: tuple[int, ...]
    bits: tuple[int, ...]
    power: tuple[float, ...]

    def __post_init__(self) -> None:
        _make_plain(self, ("antennas", "bits", "power"))
        check_integer("rus", len(self.antennas), 1, MAX_ANTENNAS)
        for antennas, bits, power in zip(self.antennas, self.bits, self.power, strict=True):
            check_integer("ru_antennas", antennas, 1, MAX_ANTENNAS)
            check_integer("bits", bits, 1, MAX_BITS)
            check_positive("ru_power", power)

    def __len__(self) -> int:
        return len(self.antennas)

    @property
    def amplitude(self) -> tuple[float, ...]:
        """The RMS value of one antenna when each RU spreads its budget evenly."""
        return tuple((p / n) ** 0.5 for p, n in zip(self.power, self.antennas, strict=True))


@dataclass(frozen=True)
class Network:
    """A cell-free network: radio units (RUs) that serve user equipments (UEs) together.

    RU m gets Bₘ bits per channel use over its fronthaul link, and transmits a vector xₘ whose mean
    power is at most Pₘ. UE n receives Hₙ x plus noise, where x stacks all RUs' vectors. Make one
    with `Network.of`, which shares a total power of 1 among the RUs.

    Attributes:
        ru_antennas: Antennas of each RU.
        ru_bits: Fronthaul bits per channel use of each RU (B).
        ru_power: Power budget of each RU (P).
        ue_antennas: Antennas of each UE.
        ue_streams: Data streams of each UE (L).
        snr_db: Unit power over the noise variance of one UE antenna.
    """

    ru_antennas: tuple[int, ...]
    ru_bits: tuple[int, ...]
    ru_power: tuple[float, ...]
    ue_antennas: tuple[int, ...]
    ue_streams: tuple[int, ...]
    snr_db: float

    def __post_init__(self) -> None:
        _make_plain(self, ("ue_antennas", "ue_streams"))
        _make_plain(self, ("ru_antennas", "ru_bits", "ru_power"))
        object.__setattr__(self, "snr_db", _plain(self.snr_db))
        _ = self.radios  # Checks the RUs.
        check_integer("ues", len(self.ue_antennas))
        check_number("snr_db", self.snr_db, -60, 60)
        for antennas, streams in zip(self.ue_antennas, self.ue_streams, strict=True):
            check_integer("ue_antennas", antennas)
            check_integer("streams", streams)
            if streams > antennas:
                problem = f"exceeds the {antennas} antenna(s) of a UE"
                advice = f"set streams to at most {antennas}"
                raise SettingError("streams", streams, f"{problem}: {advice}")
        if max(self.tx, sum(self.ue_antennas)) > MAX_ANTENNAS:
            raise FronthaulError(
                f"{self.tx} RU and {sum(self.ue_antennas)} UE antennas in all: "
                f"the limit is {MAX_ANTENNAS} on each side"
            )
        if self.streams > self.tx:
            raise FronthaulError(
                f"{self.streams} streams in all exceed the {self.tx} RU antennas: "
                "lower streams or ues"
            )

    @classmethod
    def of(
        cls,
        *,
        rus: int,
        ru_antennas: int | Sequence[int],
        ues: int,
        ue_antennas: int | Sequence[int],
        streams: int | Sequence[int],
        bits: int | Sequence[int],
        snr_db: float = 18.0,
        ru_power: Sequence[float] | None = None,
    ) -> "Network":
        """Build a network from one value for all, or one per RU or UE.

        `ru_power` gives the RUs' shares of the total power, which is 1.

        Example:
            >>> network = Network.of(
            ...     rus=2, ru_antennas=16, ues=4, ue_antennas=4, streams=2, bits=[32, 64]
            ... )
            >>> network.tx, network.streams, network.ru_power
            (32, 8, (0.5, 0.5))
        """
        check_integer("rus", rus, 1, MAX_ANTENNAS)
        check_integer("ues", ues, 1, MAX_ANTENNAS)
        shares = each("ru_power", 1.0 if ru_power is None else ru_power, rus, "RUs")
        for share in shares:
            check_positive("ru_power", share)
        return cls(
            ru_antennas=each("ru_antennas", ru_antennas, rus, "RUs"),
            ru_bits=each("bits", bits, rus, "RUs"),
            ru_power=tuple(share / sum(shares) for share in shares),
            ue_antennas=each("ue_antennas", ue_antennas, ues, "UEs"),
            ue_streams=each("streams", streams, ues, "UEs"),
            snr_db=snr_db,
        )

    @cached_property
    def radios(self) -> Radios:
        return Radios(self.ru_antennas, self.ru_bits, self.ru_power)

    @property
    def rus(self) -> int:
        return len(self.ru_antennas)

    @property
    def ues(self) -> int:
        return len(self.ue_antennas)

    @property
    def tx(self) -> int:
        """Antennas of all RUs together."""
        return sum(self.ru_antennas)

    @property
    def streams(self) -> int:
        """Streams of all UEs together."""
        return sum(self.ue_streams)

    @property
    def noise_var(self) -> float:
        return 10 ** (-self.snr_db / 10)


def slices(sizes: Sequence[int]) -> list[slice]:
    """Consecutive slices of the given sizes."""
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _plain(value: Any) -> Any:
    """Python's own numbers and lists in place of NumPy's or PyTorch's, which files cannot store."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _make_plain(instance: object, names: Sequence[str]) -> None:
    """Turn these fields into tuples of plain numbers, all as long as the first."""
    for name in names:
        value = _plain(getattr(instance, name))
        if not isinstance(value, Sequence) or len(value) != len(getattr(instance, names[0])):
            raise FronthaulError(
                f"{', '.join(names)} must be lists of one length: or else use Network.of"
            )
        object.__setattr__(instance, name, tuple(value))


def each(name: str, value: Any, count: int, what: str) -> tuple[Any, ...]:
    """One value for each of `count` items, from a list of them or from one value for all."""
    value = _plain(value)
    if isinstance(value, str) or not isinstance(value, Sequence):
        return (value,) * count
    if len(value) != count:
        problem = f"has {len(value)} entries for {count} {what}: give one value, or one for each"
        raise SettingError(name, list(value), problem)
    return tuple(value)
