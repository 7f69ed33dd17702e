"""The paper's five experiments at their quick size: the curves must lie in the known order."""

import pytest

from fronthaul.reporting.collect import collect

FORMS = ("_paper", "")
QUICK = ("size=quick", "logger=none", "baselines=[]")


@pytest.fixture
def experiment(command, tmp_path):
    """Run an experiment, and return a function that gives the sum rate of one of its points."""

    def run(name, *overrides, channel="rayleigh"):
        command(
            "-m",
            f"experiment={name}",
            *QUICK,
            f"channel={channel}",
            "trainer.batch_drops=2",
            *overrides,
            "hydra.sweep.dir=out",
        )
        collection = collect(tmp_path / "out")
        assert {job.state for job in collection.jobs} == {"finished"}
        assert (tmp_path / f"out/report/{name}.pdf").read_bytes().startswith(b"%PDF")

        def rate(scheme, **condition):
            wanted = ({"scheme": scheme} | condition).items()
            (found,) = {row["sum_rate"] for row in collection.rows if wanted <= row.items()}
            return found

        return rate

    return run


@pytest.fixture
def nonlinear(command, tmp_path):
    """The ceiling on the experiments' drops. As their baseline, each job would measure it anew."""
    command(*QUICK, "channel=rayleigh", "quantizer=nonlinear", "hydra.run.dir=ceiling")
    return collect(tmp_path / "ceiling").rows[0]["sum_rate"]


def test_joint_searches_beat_separate_ones_and_exact_mq_beats_all(experiment):
    # α-PMQ moves RUs together that reach different UEs, so the links need path loss.
    sizes = ("drops.test=10", "drops.train=40", "drops.validation=10")
    sizes += ("trainer.batch_drops=40", "trainer.max_steps=5")
    rate = experiment("rate_vs_complexity", *sizes, channel="umi")
    for form in FORMS:
        parallel, neural = (rate(name + form, steps=16) for name in ("alpha_pmq", "neural_mq"))
        assert rate("vq" + form) < rate("smq" + form) < parallel < 1.02 * rate("mq" + form)
        assert rate("alpha_pmq" + form, steps=2) < parallel
        assert rate("neural_mq" + form, steps=2) < neural < rate("mq" + form)


def test_rates_rise_with_bits_and_neural_mq_leads_vq_and_the_papers_cp(experiment, nonlinear):
    rate = experiment("rate_vs_bits")
    neural = ["neural_vq_paper", "neural_mq_paper", "neural_mq"]
    for name in ("cp_paper", "cp", "cp_strong", *neural):
        assert rate(name, bits=16) < rate(name, bits=48) < nonlinear
    for bits in (16, 48):
        assert rate("cp_paper", bits=bits) < rate("cp_strong", bits=bits) <= 0.9 * bits
        for form in FORMS:
            rivals = (rate(name, bits=bits) for name in ("neural_vq_paper", "cp_paper"))
            assert max(rivals) < rate("neural_mq" + form, bits=bits)


def test_more_gradient_steps_give_more_rate_at_every_depth(experiment, nonlinear):
    rate = experiment("rate_vs_steps", "scenario.bits=64")
    for form in FORMS:
        for depth in (0, 1, 2):
            few, many = (rate("neural_mq" + form, depth=depth, steps=n) for n in (2, 20))
            assert few < many < nonlinear


def test_more_ues_give_more_rate_and_a_mixed_training_keeps_up(experiment):
    rate = experiment("rate_vs_ues")
    for name in ("neural_mq_paper", "neural_mq"):
        mixed = [rate(name, ues=ues, training="1 to 8 UEs, 18 dB") for ues in (1, 2, 4)]
        assert mixed == sorted(mixed) and mixed[1] > 0.85 * rate(name, ues=2, matched=True)


def test_the_rate_rises_with_the_snr_and_a_training_at_10_db_serves_at_18(experiment):
    rate = experiment("rate_vs_snr")
    for name in ("neural_mq_paper", "neural_mq"):
        once = [rate(name, snr_db=snr, training="4 UEs, 10 dB") for snr in (-10, -3, 4, 10, 18)]
        assert once == sorted(once)
        assert once[-1] > 0.85 * rate(name, ues=4, snr_db=18, matched=True)
