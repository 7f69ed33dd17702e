"""`signals.npz`: all that is needed to recompute the rates, written piece by piece."""

import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from torch import Tensor

from fronthaul.atomic import atomic_file
from fronthaul.core.link import Link
from fronthaul.network import Network
from fronthaul.tensors import by_ue

FORMAT_VERSION = 1


def write_array_header(file: IO[bytes], shape: tuple[int, ...]) -> None:
    """Start a .npy file of complex64 values, whose bytes follow."""
    header = {"descr": np.dtype(np.complex64).str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)


@contextmanager
def writing_signals(
    path: Path, network: Network, drops: int
) -> Iterator[Callable[[Link, Tensor, Tensor], None]]:
    """Give a function that appends drops: their link, symbols and what was transmitted."""
    with _writing(path, network, (drops,)) as append:
        yield lambda link, symbols, transmit: append(
            channel=link.channel,
            combiner=link.combiner,
            transmit=transmit,
            symbols=by_ue(symbols, network),
        )


@contextmanager
def writing_carrier_signals(
    path: Path, network: Network, drops: int, slots: int
) -> Iterator[Callable[[Tensor, Tensor, Tensor], None]]:
    """Give a function that appends a slot: its channel, symbols and what was transmitted."""
    with _writing(path, network, (drops, slots)) as append:
        yield lambda channel, symbols, transmit: append(
            channel=channel[None], transmit=transmit[None], symbols=by_ue(symbols[None], network)
        )


@contextmanager
def _writing(
    path: Path, network: Network, leading: tuple[int, ...]
) -> Iterator[Callable[..., None]]:
    """Give a function that appends to named arrays, whose first axis becomes the `leading` ones."""
    with atomic_file(path) as file, ExitStack() as stack:
        spools: dict[str, IO[bytes]] = {}

        def append(**arrays: Tensor) -> None:
            for name, tensor in arrays.items():
                if name not in spools:
                    spools[name] = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
                    write_array_header(spools[name], (*leading, *tensor.shape[1:]))
                spools[name].write(tensor.numpy(force=True).tobytes())

        yield append
        constants = {
            "format_version": FORMAT_VERSION,
            "noise_var": network.noise_var,
            "ru_antennas": network.ru_antennas,
            "ru_power": network.ru_power,
            "ue_streams": network.ue_streams,
        }
        with zipfile.ZipFile(file, "w") as archive:
            for name, value in constants.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, np.asarray(value))
            for name, spool in spools.items():
                spool.seek(0)
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    shutil.copyfileobj(spool, member)
