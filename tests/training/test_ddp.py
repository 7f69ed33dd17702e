from pathlib import Path

import torch


def test_both_ranks_end_with_the_same_moved_codebook(shell, tmp_path):
    shell("python", Path(__file__).with_name("ddp_program.py"))
    for name in ("neural", "tree", "table"):
        start, first, second = (torch.load(tmp_path / f"{name}-{at}.pt") for at in ("start", 0, 1))
        torch.testing.assert_close(first, second, rtol=0, atol=0)
        assert not any(torch.equal(start[key], first[key]) for key in start)
