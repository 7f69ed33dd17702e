"""Names, units, colours and markers, the same in every figure."""

from typing import Any, NamedTuple

from fronthaul.reporting.rows import KNOWLEDGE, Value


class Look(NamedTuple):
    """How a scheme is drawn, unless another scheme of the figure looks the same."""

    label: str
    colour: str
    marker: str
    dash: int = 0
    hollow: bool = False


# Colours come from the Okabe-Ito and Paul Tol palettes. There are more schemes than colours that
# everyone can tell apart, so markers and dashes tell them apart too. Relatives share a marker, and
# the plainer one has it hollow.
SCHEMES = {
    "beam_mq": Look("Beam-MQ", "#CC3311", "o"),
    "neural_beam_mq": Look("Neural beam-MQ", "#AA4499", "p", 4),
    "tree_beam_mq": Look("Tree beam-MQ", "#332288", "h", 6),
    "tree_mq": Look("Tree-MQ", "#009988", "v", 1),
    "eigen_mq": Look("Eigen-MQ", "#997700", "d", 5),
    "cat_b_mq": Look("Category B, joint", "#004488", "D", 4),
    "bfp_mq": Look("BFP-MQ", "#882255", "P", 5),
    "grid_mq": Look("Grid-MQ", "#0072B2", "s", 3),
    "neural_mq": Look("Neural-MQ", "#D55E00", "^"),
    "neural_mq_paper": Look("Neural-MQ (paper)", "#D55E00", "^", 1, hollow=True),
    "linear_mq": Look("Linear-MQ", "#BB5566", "h", 5),
    "mq": Look("MQ", "#332288", "*", 4),
    "mq_paper": Look("MQ (paper)", "#332288", "*", 2, hollow=True),
    "alpha_pmq": Look("α-PMQ", "#009E73", "D", 3),
    "alpha_pmq_paper": Look("α-PMQ (paper)", "#009E73", "D", 6, hollow=True),
    "smq": Look("SMQ", "#AA4499", "p", 5),
    "smq_paper": Look("SMQ (paper)", "#AA4499", "p", 7, hollow=True),
    "squid": Look("SQUID", "#997700", "*", 4),
    "cp_cluster": Look("CP (clusters)", "#117733", ">", 1),
    "cp_strong": Look("CP (strong)", "#117733", ">", 4, hollow=True),
    "cp": Look("CP", "#44AA99", "<", 5),
    "cp_paper": Look("CP (paper)", "#44AA99", "<", 7, hollow=True),
    "cat_b_bfp": Look("Category B, BFP", "#E69F00", "X", 6),
    "cat_b_modcomp": Look("Category B, modulation compression", "#997700", "X", 7, hollow=True),
    "beam_vq": Look("Beam-VQ", "#EE7733", "d", 6, hollow=True),
    "neural_vq": Look("Neural-VQ", "#E69F00", "v", 3),
    "neural_vq_paper": Look("Neural-VQ (paper)", "#E69F00", "v", 6, hollow=True),
    "vq": Look("VQ", "#999933", "d", 1),
    "vq_paper": Look("VQ (paper)", "#999933", "d", 7, hollow=True),
    "uniform": Look("Uniform", "#3399CC", "s", 7, hollow=True),
    "bfp": Look("BFP", "#CC79A7", "P", 6, hollow=True),
    "none": Look("Unlimited, linear", "#000000", "x", 2),
    "best_linear": Look("Unlimited, best linear", "#444444", "+", 8),
    "nonlinear": Look("Unlimited, non-linear", "#777777", "3", 9),
    "gaussian_mc": Look("Gaussian multivariate compression", "#6699CC", "1", 6),
    "dirty_paper": Look("Dirty-paper capacity", "#663333", "2", 9),
    "cut_set": Look("Cut-set bound", "#999999", "|", 8),
}
UNLIMITED = ("none", "best_linear", "nonlinear")
BOUNDS = ("gaussian_mc", "dirty_paper", "cut_set")

SPARE_COLOURS = ("#0077BB", "#EE7733", "#009988", "#EE3377", "#332288", "#997700", "#CC3311")
SPARE_MARKERS = "oDs^vPXp*<>hd"
FILLS = ("full", "none", "left", "right", "bottom", "top")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1.2)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (9, 2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (2.2, 1.2)),
    (0, (1, 1, 1, 3)),
    (0, (8, 1.5, 3, 1.5)),
    (0, (3, 3.5)),
)

AXES = {
    "sum_rate": "Sum rate (bit/s/Hz)",
    "sum_rate_paper": "Sum rate, paper's definition (bit/s/Hz)",
    "ue_rate": "Rate of a UE (bit/s/Hz)",
    "ue_rate_p5": "5th-percentile UE rate (bit/s/Hz)",
    "antenna_evm": "EVM at the antennas",
    "ue_evm": "EVM at the UEs",
    "goodput": "Goodput (bit/s/Hz)",
    "symbol_error_rate": "Symbol error rate",
    "block_error_rate": "Block error rate",
    "interference": "Effective interference",
    "fronthaul_bits": "Fronthaul (bits per RU and channel use)",
    "fronthaul_gbps": "Fronthaul of the busiest RU (Gbit/s)",
    "channel.ue_speed_kmh": "UE speed (km/h)",
    "bits": "Fronthaul budget (bits per RU and channel use)",
    "encode_uses_per_second": "Encoding speed (channel uses/s)",
    "operations": "Operations per channel use",
    "relative_operations": "Operations, relative to VQ",
    "snr_db": "SNR (dB)",
    "csi_error_db": "CSI error (dB)",
    "pilots": "Number of pilots",
    "ues": "Number of UEs",
    "rus": "Number of RUs",
    "steps": "Search steps",
    "depth": "Hidden layers",
}
PERCENT_COLUMNS = ("antenna_evm", "ue_evm")
LOG_COLUMNS = frozenset(
    {"symbol_error_rate", "interference", "encode_uses_per_second"}
    | {"operations", "relative_operations"}
)

_PHRASES = {
    "precoder": "{} precoder",
    "channel": "{} channel",
    "snr_db": "SNR {} dB",
    "csi_error_db": "CSI error {} dB",
    "fronthaul_bits": "{} counted bits",
    "code_rate": "code rate {}",
    "layer_bits": "at most {} bits a layer",
    "channel.ue_speed_kmh": "{} km/h",
    "quantizer.width": "width {}",
    "test_drops": "tested on {}",
    "seed": "seed {}",
    "run": "run {}",
    "variant": "{}",
    "training": "trained at {}",
    "channel.ru_array": "RU panels {}",
}
_COUNTED = {
    "rus": "RU",
    "ues": "UE",
    "bits": "bit",
    "budget": "bit",
    "steps": "step",
    "depth": "hidden layer",
    "pilots": "pilot",
    "channel.pilots": "pilot",
    "drops": "drop",
}

RC: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "legend.fontsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 5.5,
    "text.usetex": False,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}


def label(scheme: str) -> str:
    """A scheme's name in a legend."""
    return SCHEMES[scheme].label if scheme in SCHEMES else scheme


def quantity(column: str) -> str:
    """A column's name inside a sentence, without its unit."""
    words = AXES.get(column, column).partition(" (")[0]
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]


def describe(column: str, value: Value) -> str:
    """A condition in words, such as "4 UEs"; empty where it does not apply."""
    if value is None and column == "channel.ru_array":
        return "line arrays"
    if value is None:
        return "perfect CSI" if column.removeprefix("channel.") in KNOWLEDGE else ""
    if column == "budget" and isinstance(value, float):
        value = round(value, 1)
    text = f"{value:g}" if isinstance(value, float) else str(value)
    if column in _COUNTED:
        return f"{text} {_COUNTED[column]}{'' if value == 1 else 's'}"
    if column in _PHRASES:
        return _PHRASES[column].format(text)
    return f"{column.removeprefix('quantizer.')}={text}"
