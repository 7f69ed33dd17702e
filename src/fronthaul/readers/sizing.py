"""Reconcile the sizes that a scenario asks for with those that a channel file has."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fronthaul.channels.sources import Normalization, Purpose
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.readers.files import ChannelFile
from fronthaul.readers.pool import Pool, is_pool
from fronthaul.readers.source import FromFiles

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Wanted:
    """The UEs that a scenario asks for.

    Attributes:
        scenario: Has `ues`, `ue_antennas` and `streams`.
        typed: Those of them that the user set. Each is honoured or refused, while the others give
            way to the file.
        varied_ues: Further numbers of UEs that are trained or tested with.
    """

    scenario: Mapping[str, Any]
    typed: frozenset[str] = frozenset()
    varied_ues: Sequence[int] = ()


def sized(
    file: ChannelFile,
    train: ChannelFile | None,
    wanted: Wanted,
    most: Mapping[Purpose, int],
    normalization: Normalization,
    seed: int,
) -> tuple[FromFiles, dict[str, Any]]:
    """A source that is not split yet, and the scenario's sizes as the file and the user set them.

    Args:
        most: As for `FromFiles`. From a pool of users, it also limits the test drops.
        seed: Shuffles a pool.
    """
    _, _, users, rx, tx = file.channel.shape
    ues = wanted.scenario["ues"]
    if "ues" not in wanted.typed:
        ues = users if users <= tx else min(ues, tx)
    check_integer("scenario.ues", ues)
    if ues > users:
        pooled = (
            ", or if the drops are users, name that axis ue in channel.axes. "
            "For a folder's files, put ue first, as in ue-tx-freq"
        ) * (users == 1)
        raise FronthaulError(
            f"scenario.ues={ues}, but {file.label} has {users} UE(s) in a drop: "
            f"set scenario.ues={users}{pooled}"
        )
    antennas = wanted.scenario["ue_antennas"] if "ue_antennas" in wanted.typed else rx
    for count in _listed(antennas):
        check_integer("scenario.ue_antennas", count)
        if count > rx:
            raise FronthaulError(
                f"scenario.ue_antennas={count}, but {file.label} has {rx} antenna(s) for a UE: "
                f"set scenario.ue_antennas={rx}"
            )
    streams = wanted.scenario["streams"]
    if "streams" not in wanted.typed and isinstance(streams, int):
        streams = min(streams, *_listed(antennas))
    # Whatever else the split holds is refused when its networks are built.
    widest = max((ues, *(count for count in wanted.varied_ues if isinstance(count, int))))
    if is_pool(file, widest):
        pool = Pool.of(file, seed)
        tested, fitted = (pool, Pool.of(train, seed)) if train else pool.parted(widest)
        # Validation takes at most a fifth of the drops that it shares with training.
        fitting = max(most["train"] + most["validation"], 5 * most["validation"])
        train = fitted.drawn(widest, fitting) if fitted else None
        test = tested.drawn(widest, most["test"])
        source = FromFiles(test, train, False, most, normalization, tested, fitted)
    else:
        source = FromFiles(file, train, False, most, normalization)
        for each in filter(None, (file, train)):
            warn_of_no_path(each, widest)
    sizes = {"rus": len(file.ru_antennas), "ru_antennas": list(file.ru_antennas), "ues": ues}
    return source, sizes | {"ue_antennas": antennas, "streams": streams}


def warn_of_no_path(file: ChannelFile, ues: int) -> None:
    if len(silent := np.argwhere(~file.has_path()[:, :ues])):
        drop, ue = silent[0]
        logger.warning(
            "%s has no path (all zeros) in %d of %d UE channels, first at drop=%d, ue=%d. "
            "These get rate 0",
            *(file.label, len(silent), file.channel[:, 0, :ues, 0, 0].size, drop // file.group, ue),
        )


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) and value else [value]
