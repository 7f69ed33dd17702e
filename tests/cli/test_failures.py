import pickle

import pytest
import torch
from torch.multiprocessing import ProcessRaisedException, start_processes

import fronthaul as fh
from fronthaul.cli.failures import explain
from fronthaul.errors import check_integer


def refuse(_):
    raise fh.FronthaulError("the loss is nan: lower trainer.learning_rate")


def test_the_allocators_refusal_is_explained_and_a_defect_is_not():
    with pytest.raises(RuntimeError) as refusal:
        torch.empty(2**60, dtype=torch.uint8)
    assert explain(refusal.value).startswith("out of memory")
    assert explain(RuntimeError("shapes do not match")) is None


def test_a_training_process_passes_its_message_on():
    with pytest.raises(ProcessRaisedException) as failure:
        start_processes(refuse, start_method="fork")
    assert explain(failure.value) == "the loss is nan: lower trainer.learning_rate"


def test_an_error_keeps_its_setting_on_the_way_from_a_worker():
    with pytest.raises(fh.FronthaulError) as refusal:
        check_integer("ues", 0)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.setting, str(error)) == ("ues", "ues=0 must be a whole number of at least 1")
