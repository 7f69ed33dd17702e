from pathlib import Path

from fronthaul.reporting.collect import collect
from fronthaul.reporting.report import write_report
from fronthaul.reporting.trainings import LOSS, RATE, TrainingRecord

VERSION_2 = Path(__file__).parents[1] / "fixtures/results_v2"


def test_thinning_keeps_the_start_the_best_and_the_end():
    history = [
        {"step": 0, RATE: 1.0},
        *({"step": n, RATE: 9 - abs(n - 777) / 1e3} for n in range(999)),
    ]
    history += [{"step": step, LOSS: step % 2} for step in range(1000)]
    curves = TrainingRecord.of(history, "", {}).curves
    assert curves[RATE][:2] == [(0, 1), (0, 8.223)] and curves[RATE][-1][0] == 998
    assert (777, 9) in curves[RATE] and len(curves[RATE]) <= 100
    assert [value for _, value in curves[LOSS]] == [0.5] * 100


def test_a_stored_training_gets_its_curves_its_picture_and_its_reason(tmp_path):
    page = write_report(collect(VERSION_2), tmp_path).read_text()
    assert "Stopped at step 2, which is trainer.max_steps" in page
    assert page.index("The trainings, on drops") < page.index("What was learned")
