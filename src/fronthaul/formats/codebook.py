"""`codebook.safetensors`: a quantizer's weights, with all else as JSON in the metadata."""

import hashlib
import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor

from fronthaul.atomic import write_atomically
from fronthaul.core.codebook import Codebook
from fronthaul.core.link import Precoder
from fronthaul.core.objective import Objective
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.search import Search
from fronthaul.errors import FronthaulError
from fronthaul.network import Radios
from fronthaul.parts import describe, rebuild
from fronthaul.readers.containers import existing_file

FORMAT_VERSION = 1
_NAME = "codebook.safetensors"


@dataclass(frozen=True)
class CodebookFile:
    """A file that has been read and checked. Its parts are built on demand.

    Attributes:
        id: Sixteen bytes that tie a bitstream to its decoder.
        decoder: What an RU needs besides the weights.
        encoder: The search, the objective and the other settings of the quantizer.
        context: What it was trained for: `scheme`, `precoder` and `snr_db`, where known.
    """

    path: Path
    id: bytes
    weights: dict[str, Tensor]
    decoder: dict[str, Any]
    encoder: dict[str, Any]
    context: dict[str, Any]

    def codebook(self) -> Codebook:
        with _blaming(self.path), torch.random.fork_rng(devices=[]):
            radios = Radios(**{key: tuple(value) for key, value in self.decoder["radios"].items()})
            codebook = rebuild(self.decoder, Codebook, radios=radios)
            codebook.load_state_dict(self.weights)
            return codebook

    def quantizer(self) -> Quantizer:
        codebook = self.codebook()
        with _blaming(self.path):
            search = rebuild(self.encoder["search"], Search)
            objective = rebuild(self.encoder["objective"], Objective)
            return Quantizer(codebook, search, objective, **self.encoder["settings"])

    def precoder(self) -> Precoder | None:
        with _blaming(self.path):
            stored = self.context.get("precoder")
            return rebuild(stored, Precoder) if stored else None


def save_quantizer(quantizer: Quantizer, path: str | Path) -> None:
    """Store a quantizer's settings and weights, for `load_quantizer` and the commands.

    Example:
        >>> import tempfile
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=16)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = f"{folder}/codebook.safetensors"
        ...     save_quantizer(fh.scheme("grid_mq", network, sweeps=2), path)
        ...     load_quantizer(path).settings()["sweeps"]
        2
    """
    write_codebook(quantizer, Path(path), {})


def load_quantizer(path: str | Path) -> Quantizer:
    """Read back a quantizer that `save_quantizer` or a run has stored. The former has an example.

    A file never imports or runs code, so import the module of any part of your own first.
    """
    return read_codebook(path).quantizer()


def write_codebook(quantizer: Quantizer, path: Path, context: dict[str, Any]) -> None:
    own = {name: getattr(quantizer, name) for name in ("scaling", "passes", "distortion")}
    encoder = {"search": describe(quantizer.search), "objective": describe(quantizer.objective)}
    weights = _weights(quantizer.codebook)
    try:
        metadata = {
            "decoder": _json(_decoder(quantizer.codebook)),
            "encoder": _json(encoder | {"settings": own}),
            "context": _json(context),
        }
    except TypeError as error:
        raise FronthaulError(
            f"a part's settings must be numbers, text or lists: {error}"
        ) from error
    metadata["id"] = _digest(metadata["decoder"], weights).hex()
    metadata["format_version"] = str(FORMAT_VERSION)
    write_atomically(path, safetensors.torch.save(weights, metadata))


def read_codebook(path: str | Path) -> CodebookFile:
    _check_not_mistaken(path)
    path = existing_file(path)
    with _blaming(path):
        with safetensors.safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            weights = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        if (found := int(metadata["format_version"])) != FORMAT_VERSION:
            raise FronthaulError(f"its format version is {found}: upgrade fronthaul")
        if metadata["id"] != _digest(metadata["decoder"], weights).hex():
            raise FronthaulError("it is damaged, as its checksum differs: copy it again")
        names = ("decoder", "encoder", "context")
        decoder, encoder, context = (dict(json.loads(metadata[name])) for name in names)
    return CodebookFile(path, bytes.fromhex(metadata["id"]), weights, decoder, encoder, context)


def codebook_id(codebook: Codebook) -> bytes:
    """The `id` under which a codebook would be stored."""
    return _digest(_json(_decoder(codebook)), _weights(codebook))


def _check_not_mistaken(given: str | Path) -> None:
    """Name the right file to someone who gives a run's folder or its checkpoint."""
    try:
        path = Path(given).expanduser()
        if path.is_dir() and (path / _NAME).is_file():
            raise FronthaulError(
                f"{path} is a run's folder: give codebook={shlex.quote(str(path / _NAME))}"
            )
        if not path.is_file():
            return
        with path.open("rb") as file:
            is_checkpoint = file.read(4) == b"PK\x03\x04"
    except (OSError, RuntimeError, TypeError):
        return  # Opening the file reports this.
    if is_checkpoint:
        raise FronthaulError(
            f"{path} is a training checkpoint, not a codebook: give "
            f"codebook={shlex.quote(str(path.with_name(_NAME)))}, which a finished run writes, or "
            "repeat the run's command with its hydra.run.dir to finish the training"
        )


def _decoder(codebook: Codebook) -> dict[str, Any]:
    return describe(codebook) | {"radios": asdict(codebook.radios)}


def _weights(codebook: Codebook) -> dict[str, Tensor]:
    # safetensors would silently drop a lazy conjugate.
    state = codebook.state_dict().items()
    return {name: value.cpu().resolve_conj().contiguous() for name, value in state}


def _json(content: dict[str, Any]) -> str:
    return json.dumps(content, sort_keys=True, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"one is a {type(value).__name__}")


def _digest(decoder: str, weights: dict[str, Tensor]) -> bytes:
    digest = hashlib.sha256(decoder.encode())
    for name in sorted(weights):
        digest.update(weights[name].flatten().view(torch.uint8).numpy().tobytes())
    return digest.digest()[:16]


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except FronthaulError as error:
        raise FronthaulError(f"cannot use {path}: {error}") from error
    except Exception as error:  # Damage surfaces as almost any exception.
        cause = " ".join(str(error).split())[:120]
        raise FronthaulError(
            f"{path} is not a fronthaul codebook, or is damaged ({cause})"
        ) from error
