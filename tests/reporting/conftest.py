import json

import numpy as np
import pytest
from scipy import stats

UNLIMITED = ("none", "best_linear", "nonlinear", "dirty_paper")


@pytest.fixture
def row():
    """Make a result row at the default condition."""

    def make(scheme, rate, bits=64, role="chosen", **changes):
        return {
            "scheme": scheme,
            "role": role,
            "precoder": "mmse",
            "channel": "umi",
            "rus": 4,
            "ues": 4,
            "snr_db": 18.0,
            "csi_error_db": None,
            "bits": bits,
            "steps": None,
            "depth": None,
            "training": "",
            "matched": True,
            "drops": 2,
            "sum_rate": rate,
            "sum_rate_ci": 1.0,
            "fronthaul_bits": None if scheme in UNLIMITED else bits,
            "ue_rates": []
            if role == "reference"
            else [(rate or 0) / 4 + k / 8 for k in range(-4, 4)],
        } | changes

    return make


@pytest.fixture
def job(tmp_path):
    """Store a job under `tmp_path`: finished if it has rows, otherwise running."""

    def store(folder, rows=(), **changes):
        path = tmp_path / str(folder)
        path.mkdir(parents=True, exist_ok=True)
        run = {
            "format_version": 1,
            "name": f"run {folder}",
            "state": "finished" if rows else "running",
            "error": None,
            "experiment": None,
            "settings": {},
            "versions": {},
            "figures": [],
        }
        (path / "run.json").write_text(json.dumps(run | changes))
        if rows:
            (path / "results.json").write_text(json.dumps({"format_version": 1, "rows": rows}))
        return path

    return store


@pytest.fixture
def measured(row):
    """Make a result row from each drop's sum rate."""

    def make(scheme, rates, ues=4, **changes):
        rates = np.asarray(rates, float)
        margin = stats.sem(rates) * stats.t.ppf(0.975, len(rates) - 1)
        listed = {"ue_rates": np.repeat(rates / ues, ues).tolist(), "drops": len(rates)}
        return row(scheme, rates.mean(), ues=ues, sum_rate_ci=margin, **listed | changes)

    return make


@pytest.fixture
def trained_at(job, measured):
    """Store a job that was trained at some UEs, and loses 2% for each UE that a test is off."""
    drops = np.random.default_rng(0).uniform(8, 12, 10)

    def store(trained, tests, seed=0):
        rows = []
        for ues in tests:
            rates = ues * drops * (1 - 0.02 * abs(ues - trained))
            words = {"training": f"{trained} UEs, 18 dB", "matched": ues == trained}
            rows.append(measured("tree_mq", rates, ues, **words))
            rows.append(measured("none", 1.25 * ues * drops, ues, role="baseline"))
        settings = {"seed": seed, "channel.seed": 0, "split.train_ues": trained}
        return job(f"{trained}-{seed}", rows, settings=settings)

    return store
