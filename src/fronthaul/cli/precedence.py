"""What the user types wins over an experiment. Hydra sees to that for plain keys alone."""

import copy
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from fronthaul.cli.config import resolved
from fronthaul.study.presets import preset

_DECIDED_BY_CHOICE = {
    "carrier": "blocks",
    "scenario": "rus ru_antennas bits ru_power ues ue_antennas streams snr_db",
    "split": "train_ues train_snr_db test_ues test_snr_db",
}
"""The keys that a choice such as `carrier=100mhz` is made for. Its other keys are mere defaults."""


def typed_keys(overrides: Sequence[str]) -> frozenset[str]:
    """The keys and groups that overrides set, add or delete."""
    return frozenset(override.partition("=")[0].lstrip("+~") for override in overrides)


def drop_typed_from_sweep(hydra: DictConfig) -> None:
    """Keep an experiment from sweeping over a key that the user has given."""
    swept, overrides = hydra.sweeper.get("params"), hydra.overrides.task
    if not swept:
        return
    # Hydra's own sweeper replaces a key of the same spelling in place, which keeps the jobs' order.
    replaced = {each.partition("=")[0] for each in overrides} if is_plain_sweep(hydra) else set()
    typed = typed_keys(overrides)
    with open_dict(swept):
        for key in list(swept):
            if key.lstrip("+~") in typed and key not in replaced:
                del swept[key]


def is_plain_sweep(hydra: Any) -> bool:
    """Whether the sweeper runs each combination, and does not search."""
    return hydra.sweeper._target_.endswith(".BasicSweeper")


def job_settings(composed: DictConfig, hydra: Any, folders: Sequence[Path]) -> dict[str, Any]:
    """The resolved settings: the files', then the experiment's, then those that were typed."""
    typed = typed_keys(hydra.overrides.task)
    if hydra.runtime.choices.get("experiment"):
        composed = copy.deepcopy(composed)
        # To type a group that the experiment sweeps only picks among the experiment's own jobs.
        swept = typed_keys(list(hydra.sweeper.get("params") or ()))
        for group in (_DECIDED_BY_CHOICE.keys() & typed) - swept:
            if name := hydra.runtime.choices.get(group):
                _restore_choice(composed, group, preset(group, name, folders), typed)
    return _with_quantizers_own(resolved(composed), typed)


def _restore_choice(
    composed: DictConfig, group: str, chosen: dict[str, Any], typed: Collection[str]
) -> None:
    """Undo what the experiment, which Hydra reads later, has changed of a typed choice."""
    chosen = chosen.get(group, chosen)  # A file that sets other groups too nests its own keys.
    unresolved: Any = OmegaConf.to_container(composed[group])
    is_quick = OmegaConf.select(composed, "experiment.size") == "quick"
    for name in chosen.keys() & _DECIDED_BY_CHOICE[group].split():
        key, text = f"{group}.{name}", str(unresolved.get(name))
        is_axis = key == "scenario.bits" and "${experiment." in text
        is_shrunk = is_quick and "${experiment.size}" in text
        if key not in typed and not is_axis and not is_shrunk:
            OmegaConf.update(composed, key, chosen[name], merge=False)


def _with_quantizers_own(plain: dict[str, Any], typed: Collection[str]) -> dict[str, Any]:
    """Add what `experiment.quantizers` sets for this job's quantizer."""
    own = plain["experiment"].get("quantizers", {}).get(plain["quantizer"].get("name"), {})
    taken = {key.split(".")[1] for key in typed if key.startswith("quantizer.")}
    added = {name: value for name, value in own.items() if name not in taken}
    return plain | {"quantizer": plain["quantizer"] | added}
