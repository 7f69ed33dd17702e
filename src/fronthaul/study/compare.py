"""A whole comparison from Python, with the defaults of the command line."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fronthaul.carrier import Carrier
from fronthaul.core.link import Precoder
from fronthaul.core.scheme import Scheme
from fronthaul.errors import FronthaulError
from fronthaul.evaluation.coded import CodedLink
from fronthaul.evaluation.trial import Trial
from fronthaul.network import Network
from fronthaul.simd.threads import lend_threads
from fronthaul.study import limits
from fronthaul.study.catalog import build_precoder, scheme
from fronthaul.study.channel import Channel, Demand, refuse_other_counts
from fronthaul.study.conditions import Conditions, Scenario
from fronthaul.study.generated import MODELS
from fronthaul.study.memory import check_memory
from fronthaul.study.presets import preset, root_preset
from fronthaul.study.results import Result, Results
from fronthaul.study.stored import ArrayChannel, FileChannel, StoredChannel
from fronthaul.study.study import Study


def channel(source: Any, **settings: Any) -> Channel:
    """Channels for `compare`: drawn from a model, read from a file, or given as an array.

    Args:
        source: A model's name (`umi`, `umi_panels`, `uma`, `indoor`, `ray_traced`, `rayleigh` or
            `cell_free`), a file's path, or an array [drop, UE, rx, tx] or
            [drop, block, UE, rx, tx].
        settings: The keys that the command line has under `channel.`, such as `normalization`,
            `csi_error_db`, or a file's `axes`. With an array, `train` gives other drops to fit on.
            Without such drops, the first four fifths of a file or an array serve for fitting.
            `estimate` is what the DU knows of an array, `train_estimate` what it knows of `train`,
            and `error_variance` a number or [drop, UE, RU].

    Example:
        >>> channel("umi", ru_radius=50, csi_error_db=-20).ru_radius
        50
    """
    kind: type[Channel]
    if isinstance(source, str) and source in MODELS:
        kind, own = MODELS[source], preset("channel", source)
    elif isinstance(source, str | os.PathLike):
        if source != "file" and not Path(source).expanduser().exists():
            raise FronthaulError(
                f"{source} is neither a file nor one of the models {', '.join(MODELS)}"
            )
        path = None if source == "file" else os.fspath(source)
        kind, own = FileChannel, preset("channel", "file") | {"path": path}
    else:
        kind, own = ArrayChannel, {"model": "array", "test": source}
    names = [field.name for field in fields(kind) if field.name not in ("model", "test")]
    if unknown := settings.keys() - names:
        raise FronthaulError(
            f"these channels have no setting {min(unknown)}: they have {', '.join(names)}"
        )
    # Without a seed of their own, the channels take that of the comparison.
    made = kind(**root_preset()["channel"] | own | {"seed": None} | settings)
    made.check()
    return made


_channel = channel


def compare(
    schemes: Sequence[str | Scheme] | Mapping[str, str | Scheme],
    network: Network | Sequence[Network],
    channel: Any = "umi",
    *,
    precoder: str | Precoder = "mmse",
    seed: int = 0,
    drops: int | None = None,
    train_drops: int | None = None,
    uses: int | None = None,
    steps: int | None = None,
    coded: bool = False,
    references: Sequence[str] = (),
    carrier: Carrier | None = None,
    slots: int | None = None,
    layer_bits: int | None = None,
) -> Results:
    """Fit schemes on training drops, and test them side by side on other drops.

    All schemes see the same channels, symbols, noise, precoder and power. With the same seed and
    settings, the rates are those that the `fronthaul` command prints.

    Args:
        schemes: Names of built-in schemes, or `Scheme` objects. A name, or an object from
            `scheme`, is calibrated and trained first. Any other object is tested as it is. A
            mapping's keys name the results.
        network: One, or several to compare on in turn, for instance with different bits.
        channel: What `channel` returns, or anything that it takes as its source.
        precoder: `mmse`, `sum_rate` or a `Precoder`.
        drops, train_drops: The drops of a model to test on (40) and to fit on (200).
        uses: The channel uses of each test drop (1,008).
        steps: Of each training. By default, they suit the codebook.
        coded: Whether to measure the goodput of a link with pilots and LDPC codes too.
        references: Any of the theoretical lines `cut_set`, `dirty_paper` and `gaussian_mc`.
        carrier: A whole carrier to test on, instead of one flat block.
        slots: With a carrier, the slots of each drop (10).
        layer_bits: The most bits that a stream of any scheme carries in one channel use, such as 8
            for 256-QAM. By default there is no limit.

    Example:
        >>> network = Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=8)
        >>> results = compare(["grid_mq", "uniform"], network, "rayleigh", drops=4, train_drops=4)
        >>> results["grid_mq"].sum_rate.value > results["uniform"].sum_rate.value
        True
    """
    networks = list(network) if isinstance(network, Sequence) else [network]
    if not networks or not all(isinstance(each, Network) for each in networks):
        raise FronthaulError("network must be a Network, as Network.of(...) makes one, or a list")
    channel = channel if isinstance(channel, Channel) else _channel(channel)
    counts, trial = _plan(channel, seed, drops, train_drops, uses, coded, carrier, slots)
    limits.check_layer_bits(layer_bits)
    trial, channel = replace(trial, layer_bits=layer_bits), channel.on_carrier(carrier)
    if carrier:
        limits.check_carrier_study(trial.slots, coded, references)
    if not isinstance(precoder, Precoder):
        precoder = build_precoder(preset("precoder", precoder))
    trainer = {"max_steps": steps, "progress_bar": False}

    planned = []
    for each in networks:
        limits.check_references(references, each)
        limits.check_test_size(each, trial.uses, trial.error_rate_uses, 1, carrier)
        if trial.coded:
            trial.coded.check_pilots(max(each.ue_antennas), max(each.ue_streams))
        built = _schemes(schemes, each, seed)
        check_memory(each, channel, precoder.kind, [scheme.name for scheme in built])
        demand = Demand(scenario := Scenario.of(each), counts, seed, frozenset(vars(scenario)))
        source, found = channel.open(demand)
        refuse_other_counts(each, found)
        source = channel.split(source, demand, built, validating=False)
        shared = (channel, source, Conditions(each, [each], [each]), precoder, precoder.kind, trial)
        study = Study(*shared, trainer, references=references, carrier=carrier)
        study.check(built)
        planned.append((study, built))
    with lend_threads():
        return Results([result for study, built in planned for result in _run(study, built)])


def _plan(
    channel: Channel,
    seed: int,
    drops: int | None,
    train_drops: int | None,
    uses: int | None,
    coded: bool,
    carrier: Carrier | None,
    slots: int | None,
) -> tuple[dict[Any, int], Trial]:
    """The drops for each purpose, and what is measured on them."""
    if drops is not None and isinstance(channel, StoredChannel):
        raise FronthaulError("drops is for the models: your own channels give all their test drops")
    if carrier is not None and not isinstance(carrier, Carrier):
        raise FronthaulError(f"carrier={carrier!r} must be a Carrier, such as Carrier(blocks=51)")
    if (uses if carrier else slots) is not None:
        raise FronthaulError("uses is for one flat block, and slots is for a carrier")
    channel.check_carrier(carrier)
    root, wide = root_preset(), preset("carrier", "20mhz")
    given = {"test": drops, "train": train_drops}
    counts = root["drops"] | (wide["drops"] if carrier else {})
    counts |= {purpose: count for purpose, count in given.items() if count is not None}
    uses = root["evaluation"]["uses"] if uses is None else uses
    limits.check_trial(seed, counts, uses, uses)
    slots = wide["carrier"]["slots"] if slots is None else slots
    return counts, Trial(uses, uses, CodedLink() if coded else None, seed, slots=slots)


def _schemes(
    given: Sequence[str | Scheme] | Mapping[str, str | Scheme], network: Network, seed: int
) -> list[Scheme]:
    given = [given] if isinstance(given, str | Scheme) else given
    pairs = given.items() if isinstance(given, Mapping) else ((None, each) for each in given)
    built = []
    for name, each in pairs:
        each = scheme(each, network, seed=seed) if isinstance(each, str) else each
        if not isinstance(each, Scheme):
            raise FronthaulError(f"{each!r} is neither a scheme's name nor a fronthaul.Scheme")
        built.append(each if name is None else each.named(str(name)))
    names = [each.name for each in built]
    if not names or len(set(names)) < len(names):
        raise FronthaulError(
            f"the schemes {names} must be one or more, with different names: a dictionary names "
            'them, as in {"fast": first, "careful": second}'
        )
    return built


def _run(study: Study, schemes: list[Scheme]) -> list[Result]:
    with tempfile.TemporaryDirectory() as folder:
        fitted = [study.fit(s, Path(folder) / f"{i}.ckpt")[0] for i, s in enumerate(schemes)]
    learned = [each.origin.unfitted for each in schemes]
    return study.test(fitted, study.conditions.nominal, learned)
