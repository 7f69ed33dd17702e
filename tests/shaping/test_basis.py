import pytest
import torch

import fronthaul as fh
from fronthaul.shaping.basis import Basis, projected_on


@pytest.mark.parametrize("counts", [(2, 2, 2), (3, 1, 2)])
def test_coefficients_cost_what_their_samples_do(counts, block):
    antennas = (4, 2, 3)
    network = fh.Network.of(rus=3, ru_antennas=antennas, ues=2, ue_antennas=2, streams=1, bits=8)
    link, symbols = block(network, drops=1)
    sizes = list(zip(antennas, counts, strict=True))
    beams = [torch.linalg.qr(fh.gaussian_symbols(1, *size, seed=sum(size))).Q for size in sizes]
    basis, whole = Basis.of(beams, network), torch.block_diag(*(own[0] for own in beams))
    coefficients = fh.gaussian_symbols(1, sum(counts), symbols.shape[2], seed=9)
    torch.testing.assert_close(basis.samples(coefficients), whole @ coefficients)
    torch.testing.assert_close(basis.link(link).channel, link.channel @ whole)
    torch.testing.assert_close(basis.link(link).precoder, whole.mH @ link.precoder)

    # A coefficient of 1 has a beam's share of the budget, and a sample of 1 an antenna's.
    unit = torch.tensor([(size / count) ** 0.5 for size, count in sizes for _ in range(count)])
    problem = fh.Interference()(link)
    torch.testing.assert_close(
        projected_on(problem, basis).cost(coefficients, symbols),
        problem.cost(whole * unit @ coefficients, symbols),
        rtol=1e-4,
        atol=0,
    )
