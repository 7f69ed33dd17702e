import pkgutil

import pytest

import fronthaul as fh
from fronthaul.cli.config import flat
from fronthaul.cli.identity import Identity
from fronthaul.study.presets import preset, preset_files
from fronthaul.study.targets import MOVED, target_class


def fingerprint(target):
    plain = {"quantizer": {"search": {"_target_": target}}}
    return Identity.of(plain, typed=(), sweeping=False, choices={}).fingerprint


@pytest.mark.parametrize("released", MOVED)
def test_a_moved_class_is_found_and_its_job_stays_the_same(released):
    name = released.rpartition(".")[2]
    kind = target_class("quantizer.search", f"fronthaul.{released}")
    today = f"{kind.__module__}.{kind.__name__}"
    assert today == f"fronthaul.{MOVED[released]}.{name}", "the table of moved classes is stale"
    assert fingerprint(today) == fingerprint(f"fronthaul.{released}") != fingerprint(f"mine.{name}")


def test_a_public_class_is_found_under_any_module_that_it_was_in():
    old = "fronthaul.search.sweeps.SweepSearch"
    assert target_class("quantizer.search", old) is fh.SweepSearch
    assert fingerprint(old) == fingerprint("fronthaul.SweepSearch")


def test_the_built_in_configs_name_their_classes_where_they_are():
    for name in preset_files("quantizer"):
        for key, target in flat(preset("quantizer", name)):
            if key.endswith("_target_"):
                assert pkgutil.resolve_name(target) is target_class(key, target)
