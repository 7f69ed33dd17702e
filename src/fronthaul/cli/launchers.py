"""What Hydra's launchers and sweepers need from us."""

import multiprocessing
from itertools import product
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf


def gpus_of_a_job(*, _root_: DictConfig) -> int | None:
    """The resolver `${fronthaul_gpus:}`: the most GPUs that any job of the sweep works on.

    Slurm gives all jobs of an array the same resources.
    """
    launcher = _root_.hydra.launcher
    if launcher.get("gpus_per_task") or "gpu" in (launcher.get("gres") or ""):
        return None
    overrides = OverridesParser.create().parse_overrides(list(_root_.hydra.overrides.task))
    # The root lacks the values that are swept, and with `--cfg hydra` all settings of a job.
    typed = {
        override.key_or_group: (
            list(override.sweep_string_iterator())
            if override.is_sweep_override()
            else [override.value()]
        )
        for override in overrides
        if not override.is_interval_sweep()
    }

    def values(key: str, default: Any = None) -> list[Any]:
        return typed.get(key) or [OmegaConf.select(_root_, key, default=default)]

    presets = [] if "trainer.accelerator" in typed else typed.get("trainer", [])
    trainings = product(values("trainer.accelerator") + presets, values("trainer.devices", 1))
    counts = [int(devices) for accelerator, devices in trainings if accelerator in ("cuda", "gpu")]
    counts += [1 for device in values("evaluation.device") if str(device).startswith("cuda")]
    return max(counts, default=None)


def allow_spawning() -> None:
    """Let a worker of joblib start the processes of `trainer=ddp`.

    A new process inherits the name of its parent's start method, and only joblib knows `loky`.
    """
    if multiprocessing.get_start_method(allow_none=True) == "loky":
        multiprocessing.set_start_method("spawn", force=True)
