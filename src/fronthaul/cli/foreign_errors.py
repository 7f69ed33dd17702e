"""Other libraries' errors in plain words. Only this module may look into an error's text.

It does so where a library gives no type or attribute to tell by. The tests provoke each such error
from the library itself, so they notice if its wording changes.
"""

import errno
import re
import shutil
import sys
from importlib.resources import files
from pathlib import Path

_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}
_MAX_ADVISED = 4
_NO_SLURM = (
    "launcher=slurm needs Slurm's commands sbatch and srun, and {0} is not on the PATH: run it "
    "on the cluster's login node, or use launcher=joblib on this machine"
)


def is_out_of_memory(error: BaseException) -> bool:
    """PyTorch has a type for it on a GPU, but its CPU allocator raises a bare RuntimeError."""
    if isinstance(error, MemoryError) or _is_a(error, "torch", "OutOfMemoryError"):
        return True
    return isinstance(error, RuntimeError) and "can't allocate memory" in str(error)


def worker_failure(error: BaseException) -> str | None:
    """The message with which a process of `trainer=ddp` ended. PyTorch sends only its traceback."""
    if not _is_a(error, "torch.multiprocessing", "ProcessRaisedException"):
        return None
    last_line = str(error).strip().splitlines()[-1]
    return last_line.split(": ", 1)[-1]


def engine_failure(error: Exception) -> str | None:
    """What to tell the user, if the error is a launcher's, a sweeper's or Hydra's own."""
    text = str(error).strip()
    if isinstance(error, FileNotFoundError) and error.filename == "sbatch":
        return _NO_SLURM.format("sbatch")
    if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EROFS):
        return (
            f"cannot write to {error.filename} ({error.strerror}): choose another folder for the "
            "results with hydra.run.dir=FOLDER, or hydra.sweep.dir=FOLDER for a sweep"
        )
    if isinstance(error, RuntimeError) and 'Could not detect "srun"' in text:
        return _NO_SLURM.format("srun" if shutil.which("sbatch") else "sbatch")
    if type(error).__module__.startswith("submitit."):
        said = " ".join(text.split())[:400]
        command = getattr(error.__cause__, "cmd", [""])[0]
        if command == "sbatch" or _is_a(error, "submitit.core.utils", "FailedSubmissionError"):
            return (
                f"Slurm refused the sweep ({said or 'sbatch gave no reason'}): set what your "
                "cluster asks for, such as hydra.launcher.partition=NAME, "
                "hydra.launcher.account=NAME or hydra.launcher.timeout_min=60"
            )
        return (
            f"a job ended without a result ({said}): see the logs in the sweep's .submitit "
            "folder, and raise hydra.launcher.mem_gb or hydra.launcher.timeout_min if it ran out"
        )
    if _is_a(error, "joblib.externals.loky.process_executor", "TerminatedWorkerError"):
        return (
            "a worker of launcher=joblib was killed, as happens when memory runs out: "
            "run fewer jobs at once, as with hydra.launcher.n_jobs=1"
        )
    if isinstance(error, ValueError) and re.match("No trials are completed|Record does not", text):
        return "every trial failed, for the reasons above"
    return None


def config_failure(error: Exception) -> str:
    """What to tell the user of an error from Hydra, OmegaConf or the YAML parser."""
    text = str(error).strip() or str(error.__cause__)
    if found := re.match(r"Could not override '([^']+)'", text):
        remedy = _choice_with(found[1]) or "list them with --cfg job"
        return f"there is no setting {found[1]} with these choices: {remedy}"
    if missing := getattr(error, "missing_cfg_file", None):
        for plugin, extra in _EXTRAS.items():
            if missing.startswith("hydra/") and plugin in missing:
                return f"{missing} is not installed: install fronthaul with its `{extra}` extra"
        if options := getattr(error, "options", None):
            group, _, choice = missing.rpartition("/")
            return f"{group}={choice} must be one of: {', '.join(options)}"
    if text.startswith("Ambiguous value"):
        return f"{text.splitlines()[0]}: add -m to sweep over it, or write a list as [a,b]"
    lines = [line.strip() for line in text.splitlines() if line.strip() and "http" not in line]
    return f"cannot read the settings: {' '.join(lines[:3])}"


def _is_a(error: BaseException, module: str, name: str) -> bool:
    """`isinstance` with no import: a library that is not loaded cannot have raised the error."""
    return isinstance(error, getattr(sys.modules.get(module), name, ()))


def _choice_with(key: str) -> str | None:
    """Advise the choices of the key's group that have it, as channel=file has channel.path."""
    group, _, name = key.partition(".")
    if not name or not (folder := files("fronthaul.conf") / group).is_dir():
        return None
    choices = sorted(
        f"{group}={Path(file.name).stem}"
        for file in folder.iterdir()
        if re.search(rf"^{re.escape(name)}:", file.read_text("utf-8"), re.MULTILINE)
    )
    return f"it needs {' or '.join(choices[:_MAX_ADVISED])}" if choices else None
