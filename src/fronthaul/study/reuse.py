"""A stored quantizer in a new study."""

from dataclasses import replace

from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Origin, Scheme
from fronthaul.errors import FronthaulError
from fronthaul.formats.codebook import CodebookFile
from fronthaul.network import Radios


def reused(stored: CodebookFile, radios: Radios, configured: Scheme | None) -> Scheme:
    """The quantizer as it was stored, or its codebook with the search of a `configured` one."""
    name, codebook = str(stored.context.get("scheme", "stored")), stored.codebook()
    if codebook.radios != radios:
        have, need = (
            f"bits={list(r.bits)}, antennas={list(r.antennas)}"
            + (f", power={list(r.power)}" if codebook.radios.power != radios.power else "")
            for r in (codebook.radios, radios)
        )
        raise FronthaulError(
            f"{stored.path} is for RUs with {have}, but these have {need}: "
            "set scenario.bits and the scenario as in its training"
        )
    if configured is None:
        return replace(stored.quantizer(), origin=Origin(name))
    if not isinstance(configured, Quantizer) or configured.codebook.kind != codebook.kind:
        raise FronthaulError(
            f"{stored.path} holds a {codebook.kind} codebook, which quantizer={configured.name} "
            f"does not use: set quantizer={name}"
        )
    known = stored.quantizer().settings() if name == configured.name else {}
    calibrated = {key: known[key] for key in configured.origin.auto if key in known}
    quantizer = replace(configured, codebook=codebook, origin=Origin(configured.name))
    return quantizer.with_settings(**calibrated)
