import contextlib
import io
import pickle
import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import torch

from fronthaul.errors import FronthaulError
from fronthaul.readers import files
from fronthaul.readers.axes import parse_axes
from fronthaul.readers.containers import read_array
from fronthaul.readers.files import read_channels


def gaussian(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view("c8")[..., 0]


H = gaussian(6, 3, 2, 4, 5)  # drop, ue, rx, ru, tx
EXPECTED = H.reshape(6, 1, 3, 2, 20)
NATIVE = "drop-ue-rx-ru-tx"


def cells(array, *shape):
    """The leading axes of an array as a cell array of this shape."""
    inner = next(array.shape[k:] for k in range(1, 9) if np.prod(array.shape[:k]) == np.prod(shape))
    return cell_of(list(array.reshape(-1, *inner)), *shape)


def cell_of(items, *shape):
    cell = np.empty(len(items), object)
    for index, item in enumerate(items):
        cell[index] = item
    return cell.reshape(shape)


def npy(path, H):
    with path.open("wb") as file:
        np.save(file, H)


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def mat6(path, **arrays):
    scipy.io.savemat(path, arrays, appendmat=False)


def mat7(path, **arrays):
    scipy.io.savemat(path, arrays, appendmat=False, do_compression=True)


def mat73(path, **arrays):
    """As MATLAB writes it: reversed axes, (real, imag) records, and references for cells."""

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                write(node, field, item)
        elif (value := np.atleast_2d(value).T).dtype == object:
            links = [write(refs.create_group(str(len(refs))), "a", v).ref for v in value.flat]
            data = np.array(links, h5py.ref_dtype).reshape(value.shape)
            node, kind = group.create_dataset(name, data=data), "cell"
        else:
            if np.iscomplexobj(value):
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            node, kind = group.create_dataset(name, data=value, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in arrays.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def octave(path, **arrays):
    """As Octave 7's `save -hdf5` writes it: a group with a type and a value for each variable."""

    def write(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        if isinstance(value, dict):
            kind, fields = "scalar struct", group.create_group("value")
            for field, item in value.items():
                write(fields, field, item)
        elif (value := np.atleast_2d(value).T).dtype == object:
            kind, cell = "cell", group.create_group("value")
            cell["dims"] = value.shape
            for number, item in enumerate(value.flat):
                write(cell, f"_{number:0{len(str(value.size))}}", item)
        elif np.iscomplexobj(value):
            kind = "complex matrix"
            group["value"] = np.rec.fromarrays([value.real, value.imag], names="real,imag")
        else:
            kind, group["value"] = "matrix", value
        group["type"] = np.bytes_(kind + "\0")

    with h5py.File(path, "w") as file:
        for name, value in arrays.items():
            write(file, name, value)


def pt(path, **arrays):
    native = {k: np.array(v, np.asarray(v).dtype.newbyteorder("=")) for k, v in arrays.items()}
    torch.save({name: torch.from_numpy(array) for name, array in native.items()}, path)


MATLAB = [mat6, mat7, mat73, octave]
NAMED = [npz, hdf5, pt, *MATLAB]
ALL = [npy, *NAMED]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channels.DAT"


def refused(path, message, **options):
    with pytest.raises(FronthaulError, match=message) as error:
        read_channels(path, **options)
    assert str(path) in str(error.value)
    assert str(error.value).count("\n") <= 1


@pytest.mark.parametrize("save", ALL)
@pytest.mark.parametrize(
    ("array", "options"),
    [
        (H, {}),
        (H.astype("c16"), {}),
        (H.astype(">c8"), {}),
        (np.asfortranarray(H), {}),
        (H.transpose(4, 2, 0, 3, 1), {"axes": "tx rx drop ru ue"}),
        (np.stack([H.real, H.imag], 1), {"axes": "drop,ri,ue,rx,ru,tx"}),
        (H.reshape(6, 3, 2, 20), {"axes": "Batch/Users/rx_ant/tx", "rus": 4}),
        (H.reshape(6, 3, 2, 20), {"axes": "drop-ue-rx-tx", "ru_antennas": 5}),
        (H[..., None, None], {"axes": "sionna"}),
    ],
)
def test_every_form_reads_back_equal(path, save, array, options):
    save(path, H=array)
    result = read_channels(path, **options)
    np.testing.assert_array_equal(result.channel, EXPECTED, strict=True)
    assert (result.ru_antennas, result.group) == ((5, 5, 5, 5), 1)


@pytest.mark.parametrize("save", MATLAB)
@pytest.mark.parametrize(
    ("value", "axes"),
    [
        (cells(H, 6, 3), NATIVE),
        (cells(H, 6, 3, 2), NATIVE),
        (cells(H, 1, 6), NATIVE),
        (cells(H, 6, 1), NATIVE),
        (cells(H, 1, 6), "freq-" + NATIVE),
        (cell_of([cells(drop, 1, 3) for drop in H], 6, 1), NATIVE),
        ({"carrier": 3.5e9, "inner": {"h": H}}, NATIVE),
        (H, NATIVE + "-time-freq"),
        (H, "sionna"),
    ],
)
def test_matlab_cells_structs_and_dropped_axes(path, save, value, axes):
    save(path, H=value, snr=np.arange(3.0))
    np.testing.assert_array_equal(read_channels(path, axes=axes).channel, EXPECTED)


def test_matlab_big_endian_with_doubles_stored_as_integers(path):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    body = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">ii", 2, 2))
    body += element(1, b"H") + element(3, struct.pack(">4h", 1, -2, 3, 400))
    body += struct.pack(">HH4B", 4, 2, 5, 6, 7, 8)
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\1\0MI" + element(14, body))
    np.testing.assert_array_equal(read_array(path), scipy.io.loadmat(path)["H"])


@pytest.mark.parametrize("save", MATLAB)
@pytest.mark.parametrize(("ues", "rus"), [(3, 2), (3, 1), (1, 2)])
def test_presets_for_cells(path, save, ues, rus):
    links = gaussian(ues, rus, 2, 4, 7)  # ue, ru, rx, tx, freq
    expected = links.transpose(4, 0, 2, 1, 3).reshape(1, 7, ues, 2, rus * 4)
    save(path, H=cell_of(list(links.reshape(-1, 2, 4, 7)), ues, rus))
    np.testing.assert_array_equal(read_channels(path, axes="quadriga").channel, expected)
    users = [cell_of([{"channel": h} for h in links[:, ru]], 1, ues) for ru in range(rus)]
    save(path, dataset=cell_of([{"user": user} for user in users], 1, rus))
    np.testing.assert_array_equal(read_channels(path, axes="DeepMIMO").channel, expected)


def test_deepmimo_arrays(path):
    stations = gaussian(2, 3, 1, 4, 7)
    npy(path, stations)
    both = read_channels(path, axes="deepmimo").channel.copy()
    assert both[0, 6, 2, 0, 4 + 1] == stations[1, 2, 0, 1, 6]
    npy(path, stations[0])
    one = read_channels(path, axes="deepmimo", rus=1).channel
    np.testing.assert_array_equal(one, both[..., :4])


def test_snapshots_of_a_drop_stay_adjacent(path):
    array = gaussian(2, 3, 1, 2, 2, 5, 7)
    npy(path, array)
    result = read_channels(path, axes="sionna")
    assert (result.channel.shape, result.group) == ((10, 7, 3, 1, 4), 5)
    assert result.channel[5 + 3, 6, 2, 0, 2] == array[1, 2, 0, 1, 0, 3, 6]


def test_npy_is_mapped_and_checked_in_pieces(path, monkeypatch):
    monkeypatch.setattr(files, "_PIECE", 1 << 12)
    npy(path, gaussian(500, 4, 4, 4, 16))
    tracemalloc.start()
    channel = read_channels(path).channel
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert isinstance(channel, np.memmap)
    assert peak < channel.nbytes / 8


@pytest.mark.parametrize("save", NAMED)
def test_choosing_a_variable(path, save):
    save(path, H=H, distance=np.ones((6, 3)))
    np.testing.assert_array_equal(read_array(path), H)
    save(path, parts=H.real, carrier=3.5e9)
    np.testing.assert_array_equal(read_array(path), H.real)
    save(path, A=H, B=2 * H)
    refused(path, r"channel.variable=A\n.*A \(6, 3, 2, 4, 5\) complex; B")
    refused(path, "no variable 'C'", variable="C")
    np.testing.assert_array_equal(read_array(path, "B"), 2 * H)


def test_nested_names(path):
    hdf5(path, **{"train/h": H, "test/h": 2 * H})
    np.testing.assert_array_equal(read_array(path, "/test/h"), 2 * H)
    mat7(path, data={"train": H, "test": 2 * H, "note": "text"})
    np.testing.assert_array_equal(read_array(path, "data.test"), 2 * H)
    refused(path, "not numeric", variable="data.note")


@pytest.mark.parametrize("rus", [None, 3])
def test_unequal_rus(path, rus):
    npy(path, H.reshape(6, 6, 20))
    result = read_channels(path, axes="drop-ue-tx", rus=rus, ru_antennas=[8, 8, 4])
    assert result.ru_antennas == (8, 8, 4)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (H[0, 0], {}, r"\(2, 4, 5\) complex.*channel.axes=drop-ue-tx"),
        (H.real, {}, "real needs its axes"),
        (H, {"axes": "drop-ue-tx"}, "has 5 axes"),
        (H, {"axes": "sionna"}, "has 5 axes"),
        (H, {"axes": "drop-ue-ri-ru-tx"}, "complex already"),
        (H.real, {"axes": "drop-ri-ue-ru-tx"}, "must have length 2"),
        (H[0, 0], {"axes": "drop-ue-tx"}, "channel.rus=COUNT"),
        (H[0, 0], {"axes": "drop-ue-tx", "rus": 2}, "5 RU antennas.*channel.rus=2"),
        (H[0, 0], {"axes": "drop-ue-tx", "ru_antennas": [2, 2]}, "adds up to 5"),
        (H[0, 0], {"axes": "drop-ue-tx", "rus": 5, "ru_antennas": 5}, "disagree"),
        (H, {"rus": 2}, "4 RUs of 5 antennas disagree"),
        (H[:0], {}, "empty"),
        (0 * H, {}, "all zeros"),
        (H.astype("c16") * 1e-50, {}, "single precision"),
        (H.astype("c16") * 1e50, {}, "single precision"),
        (np.array(["text"]), {}, "not numeric"),
    ],
)
def test_unusable_arrays(path, array, options, message):
    npy(path, array)
    refused(path, message, **options)


@pytest.mark.parametrize("save", MATLAB)
def test_unusable_cells(path, save):
    save(path, H=cell_of([H[0], H[1, :2]], 1, 2))
    refused(path, r"unequal sizes, \(3, 2, 4, 5\) and \(2, 2, 4, 5\)")
    save(path, H=cells(H, 1, 6))
    refused(path, "does not fit", axes=NATIVE + "-time-freq")


@pytest.mark.parametrize("value", [np.nan, complex(0, np.inf)])
def test_first_bad_value_is_named(path, monkeypatch, value):
    monkeypatch.setattr(files, "_PIECE", 50)
    array = H.copy()
    array[4, 2, 1, 3, 0] = array[5, 0, 0, 0, 0] = value
    npy(path, array)
    refused(path, "drop=4, ue=2, rx=1, ru=3, tx=0")


def test_real_channels_get_a_warning(path, caplog):
    npy(path, (10 * H.real).astype("i2"))
    channel = read_channels(path, axes=NATIVE).channel
    np.testing.assert_array_equal(channel, np.trunc(10 * EXPECTED.real))
    assert "no imaginary part" in caplog.text


def test_not_a_channel_file(path):
    refused(path, "does not exist")
    refused(path.parent, "directory with no .npy")
    path.touch()
    refused(path, "is empty")
    path.write_text("1,2,3")
    refused(path, "is not a .npy")


def test_nothing_is_unpickled(path):
    path.write_bytes(pickle.dumps(H))
    refused(path, "pickle")
    for save in (npy, npz):
        save(path, H=np.array([{"h": H}]))
        refused(path, "never unpickled")


@pytest.mark.parametrize("save", ALL)
def test_truncated_files(path, save):
    save(path, H=H)
    data = path.read_bytes()
    for length in (3, 20, 130, 600, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:length])
        refused(path, "damaged")


@pytest.mark.parametrize("save", [npz, mat6, mat7])
def test_damaged_bytes_never_crash_or_pass_a_checksum(path, save):
    array = H[:2, 0, :, 0]
    save(path, H=array if save is npz else cells(array, 1, 2))
    data = path.read_bytes()
    for index in range(116, len(data)):
        path.write_bytes(data[:index] + bytes([data[index] ^ 0x88]) + data[index + 1 :])
        with contextlib.suppress(FronthaulError):
            result = read_array(path)
            assert save is mat6 or np.array_equal(result, array)


@pytest.mark.parametrize(
    ("save", "in_cells"), [(save, False) for save in ALL] + [(save, True) for save in MATLAB]
)
def test_size_limit_is_applied_before_memory_is_spent(path, save, in_cells):
    array = np.zeros((8, 256, 256), "c8")
    save(path, H=cells(array, 1, 8) if in_cells else array)
    tracemalloc.start()
    refused(path, "channel.max_bytes=1000000", max_bytes=10**6)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10**6


def test_headers_that_promise_too_much(path):
    header = io.BytesIO()
    fields = {"descr": "<c8", "fortran_order": False, "shape": (10**9,)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    refused(path, "header describes 8,000,000,128 bytes")
    for length, message in ((10**12, "size limit"), (10**9, "never written")):
        with h5py.File(path, "w") as file:
            file.create_dataset("H", (length,), "c8", chunks=(1024,))
        refused(path, message)
    mat6(path, H=cells(H, 1, 6))
    data = path.read_bytes()
    body = zlib.compress(data[128:].replace(struct.pack("<ii", 1, 6), struct.pack("<ii", 1, 10**9)))
    path.write_bytes(data[:128] + struct.pack("<II", 15, len(body)) + body)
    refused(path, "too many")


def test_hdf5_never_reads_other_files(path, tmp_path):
    other = tmp_path / "other.h5"
    hdf5(other, H=H)
    with h5py.File(path, "w") as file:
        file["linked"] = h5py.ExternalLink(other, "H")
        file["soft"] = h5py.SoftLink("/linked")
        file.create_dataset("raw", (4,), "c8", external=[(other, 0, 32)])
        layout = h5py.VirtualLayout(H.shape, H.dtype)
        layout[...] = h5py.VirtualSource(other, "H", H.shape)
        file.create_virtual_dataset("virtual", layout)
    for name in ("linked", "raw", "virtual"):
        refused(path, "another file", variable=name)
    refused(path, "a link to /linked", variable="soft")


def test_hdf5_cycles_end(path):
    with h5py.File(path, "w") as file:
        group = file.create_group("group")
        group["again"] = group
    refused(path, "deeply nested")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no axis"),
        ("drop-ue-antenna", "unknown name 'antenna'"),
        ("ri-tx-iq", "twice"),
        ("tx-path-freq", "path and freq"),
        ("drop-ue", "needs a tx axis"),
        ("drop-sionna", "stand alone"),
        (3, "one string"),
    ],
)
def test_bad_axes(text, message):
    with pytest.raises(FronthaulError, match=message):
        parse_axes(text)


def test_axes_import_no_numpy():
    code = "import sys, fronthaul.readers.axes; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("save", NAMED)
@pytest.mark.parametrize(
    "names",
    [
        *("H_real H_imag", "H_re H_im", "Hr Hi", "HReal HImag", "real_H imag_H", "real imag"),
        *("H_I H_Q", "ReH ImH", "H_r_test H_i_test", "h_real h_imaginary"),
    ],
)
def test_real_and_imaginary_parts_are_joined(path, save, names):
    real, imaginary = names.split()
    save(path, **{imaginary: H.imag, real: H.real, "distance": np.ones((6, 3))})
    for variable in (None, real, imaginary):
        np.testing.assert_array_equal(read_channels(path, variable=variable).channel, EXPECTED)


def test_pairs_in_groups_in_cells_and_under_any_names(path):
    hdf5(path, **{"a/real": H.real, "a/imag": H.imag, "b/real": H.imag, "b/imag": H.real})
    refused(path, r"channel.variable=a\n")
    np.testing.assert_array_equal(read_array(path, "a"), H)
    mat7(path, Hre=cell_of([H[0].real, H.real], 1, 2), Him=cell_of([H[0].imag, H.imag], 1, 2))
    np.testing.assert_array_equal(read_array(path, "H{2}"), H)
    npz(path, A=H.real, B=H.imag)
    refused(path, r"channel.variable=A\+B")
    np.testing.assert_array_equal(read_array(path, "A+B"), H)
    npz(path, H_real=H.real, H_imag=H.imag[1:])
    refused(path, "not of two real arrays of one shape")


def test_a_complex_array_goes_before_other_pairs_of_a_workspace(path):
    mat7(path, H=H, H_re=H.imag, H_im=H.real, I=np.eye(3), Q=np.eye(3), r=1.0, i=2.0)
    np.testing.assert_array_equal(read_array(path), H)


@pytest.mark.parametrize("save", MATLAB)
def test_one_cell_of_unequal_ones(path, save):
    items = [H[:1], H[:2], H[:3], H[:4], H[:5], H]
    save(path, H=cell_of(items, 2, 3), s={"runs": cell_of([{"h": H[0]}, {"h": H}], 1, 2)})
    # MATLAB counts down the columns.
    for name, item in {"H{2}": H[:4], "H{1,2}": H[:2], "H{2, 3}": H, "s.runs{2}.h": H}.items():
        np.testing.assert_array_equal(read_array(path, name), item)
    refused(path, r"channel.variable='s.runs\{1\}.h'", variable="s.runs.h")
    for name in ("H{0}", "H{7}", "H{3,1}", "H{1,1,2}"):
        refused(path, "outside the 2×3 cells", variable=name)
    refused(path, "does not index a cell", variable="H{1}{1}")


def test_an_inner_index_is_never_taken_for_an_outer_one(path):
    users = [cell_of([{"h": (ru + 1) * H}, {"h": -(ru + 1) * H}], 1, 2) for ru in range(2)]
    mat7(path, d=cell_of([{"user": user} for user in users], 1, 2))
    np.testing.assert_array_equal(read_array(path, "d{2}.user{1}.h"), 2 * H)
    refused(path, "skips the index", variable="d.user{2}.h")


@pytest.mark.parametrize("order", "<>")
def test_matlab_v4(path, order):
    matrix = H[0, :, 0, 0].astype("c16")
    scipy.io.savemat(path, {"note": "text", "H": matrix, "snr": 3}, appendmat=False, format="4")
    if order == ">":
        parts = (part.astype(">f8").tobytes("F") for part in (matrix.real, matrix.imag))
        path.write_bytes(struct.pack(">5i", 1000, 3, 5, 1, 2) + b"H\0" + b"".join(parts))
    np.testing.assert_array_equal(read_array(path), matrix)
    assert read_channels(path, axes="ue-tx-drop", rus=1).channel.shape == (1, 1, 3, 1, 5)
    path.write_bytes(path.read_bytes()[:-1])
    refused(path, "damaged")


@pytest.mark.parametrize(("kind", "encoding"), [(16, "utf-8"), (1, "utf-8"), (1, "latin-1")])
def test_matlab_names_beyond_ascii(path, kind, encoding):
    name = "kanäle".encode(encoding)
    mat6(path, **{"x" * len(name): H, "other": 2 * H})
    stored = struct.pack("<II", 1, len(name)) + b"x" * len(name)
    path.write_bytes(path.read_bytes().replace(stored, struct.pack("<II", kind, len(name)) + name))
    np.testing.assert_array_equal(read_array(path, "kanäle"), H)


def test_pytorch_tensors_in_each_form(path):
    tensor = torch.from_numpy(H)
    forms = [tensor.conj().resolve_conj().conj(), list(tensor), {"set": {"h": tensor}, "snr": 3}]
    for form in (*forms, torch.nn.Parameter(tensor), (tensor, torch.ones(6, 3))):
        torch.save(form, path)
        np.testing.assert_array_equal(read_channels(path).channel, EXPECTED)
    torch.save(tensor, path, _use_new_zipfile_serialization=False)
    np.testing.assert_array_equal(read_array(path), H)
    torch.save(torch.tensor([1.5, -2], dtype=torch.bfloat16), path)
    np.testing.assert_array_equal(read_array(path), [1.5, -2])


@pytest.mark.parametrize("zipped", [True, False])
def test_a_pytorch_file_runs_no_code(path, tmp_path, zipped):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    torch.save(
        {"H": torch.from_numpy(H), "x": Touch()}, path, _use_new_zipfile_serialization=zipped
    )
    refused(path, "never unpickled")
    assert not (tmp_path / "ran").exists()


def test_axes_of_one_name_are_merged(path):
    planar = gaussian(3, 2, 4, 2, 7)  # drop, ru, row, column, freq
    npy(path, planar)
    result = read_channels(path, axes="drop-ru-tx-tx-freq")
    assert result.ru_antennas == (8, 8) and result.channel.shape == (3, 7, 1, 1, 16)
    assert result.channel[2, 5, 0, 0, 8 + 3 * 2 + 1] == planar[2, 1, 3, 1, 5]
    npy(path, H.reshape(2, 3, 3, 2, 1, 2, 2, 5).transpose(5, 0, 3, 1, 4, 2, 6, 7))
    merged = read_channels(path, axes="ru-drop-rx-drop-rx-ue-ru-tx")
    np.testing.assert_array_equal(merged.channel, EXPECTED)


@pytest.mark.parametrize(("save", "suffix"), [(npy, "npy"), (mat7, "MAT"), (pt, "pt")])
@pytest.mark.parametrize("axes", [None, NATIVE, "ue-rx-ru-tx", "ue-rx-ru-tx-drop"])
def test_a_folder_is_read_in_natural_order(tmp_path, save, suffix, axes):
    for number, drop in zip((1, 2, 9, 10, 11, 100), H, strict=True):
        save(tmp_path / f"drop{number}.{suffix}", H=drop)
    for other in ("README.txt", f"._drop1.{suffix}"):
        (tmp_path / other).write_text("not a drop")
    np.testing.assert_array_equal(read_channels(tmp_path, axes=axes).channel, EXPECTED)


def test_a_folder_of_batches_and_what_does_not_belong_in_one(tmp_path):
    npy(tmp_path / "1.npy", H[:4])
    npy(tmp_path / "2.npy", H[4:])
    np.testing.assert_array_equal(read_channels(tmp_path).channel, EXPECTED)
    refused(tmp_path, "together above the size limit", max_bytes=H[:5].nbytes)
    npy(tmp_path / "3.npy", H[:, :2])
    refused(tmp_path, "3.npy.* is unlike .*1.npy")
    npy(tmp_path / "3.npy", H * np.nan)
    refused(tmp_path, "3.npy.*nan")
    (parts := tmp_path / "parts").mkdir()
    npy(parts / "H_real.npy", H.real)
    npy(parts / "H_imag.npy", H.imag)
    refused(parts, "parts of one array", axes=NATIVE)


def test_sionna_rt_has_no_drop_axis(path):
    response = gaussian(3, 2, 4, 5, 2, 7)  # ue, rx, ru, tx, time, freq
    expected = response.transpose(4, 5, 0, 1, 2, 3).reshape(2, 7, 3, 2, 20)
    for save, preset in ((npy, "sionna"), (mat7, "sionna"), (npy, "Sionna-RT")):
        save(path, H=response)
        np.testing.assert_array_equal(read_channels(path, axes=preset).channel, expected)


@pytest.mark.parametrize(
    ("shape", "rus", "names"),
    [
        ((600, 1, 16, 1, 3), 2, "ue-rx-tx-freq-time"),
        ((4, 1, 16, 32, 5), 4, "ue-rx-tx-freq-time"),
        ((4, 2, 8, 12, 5), 4, "ue-rx-tx-freq-time"),
        ((4, 1, 16, 8, 1), 4, "ue-rx-tx-freq-time"),
        ((6, 4, 4, 8, 3), 1, "ue-rx-tx-freq-time"),
        ((2, 600, 1, 16, 1), None, "ru-ue-rx-tx-freq"),
        ((4, 2, 4, 16, 1), None, "ru-ue-rx-tx-freq"),
        ((4, 4, 2, 16, 12), 4, "ru-ue-rx-tx-freq"),
        ((2, 9, 1, 8, 4, 3), None, "ru-ue-rx-tx-freq-time"),
    ],
)
def test_deepmimos_layouts_are_told_apart(path, caplog, shape, rus, names):
    npy(path, gaussian(*shape))
    expected = read_channels(path, axes=names, rus=rus).channel
    assert not caplog.messages
    for preset in ("deepmimo", "DeepMIMOv4" if names.endswith("time") else "deepmimo3"):
        np.testing.assert_array_equal(read_channels(path, axes=preset, rus=rus).channel, expected)
    assert (f"assumed to be {names}. If it is not" in caplog.text) == (len(shape) == 5)


def suggested_axes(message):
    return re.search(r"give channel.axes=([\w-]+)", message)[1]


def test_sionnas_impulse_response_is_refused_and_then_read_as_sionna_would(path, caplog):
    from sionna.phy.channel import cir_to_ofdm_channel

    gains, delays = torch.from_numpy(gaussian(2, 3, 1, 2, 4, 5, 2)), 1e-6 * torch.rand(2, 3, 2, 5)
    npy(path, cir_to_ofdm_channel(torch.zeros(1), gains, delays).numpy())
    expected = read_channels(path, axes="sionna").channel.copy()
    npz(path, a=gains, tau=delays)
    with pytest.raises(FronthaulError, match="impulse response") as error:
        read_channels(path, axes="sionna")
    caplog.clear()
    npy(path, gains)
    read_channels(path, axes="sionna")
    assert "assumed to be a frequency response" in caplog.text
    for message in (str(error.value), caplog.text):
        found = read_channels(path, axes=suggested_axes(message)).channel
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("ues", [1, 3])
def test_quadrigas_impulse_response(path, caplog, ues):
    links = gaussian(ues, 2, 2, 4, 7)  # ue, ru, rx, tx, path
    mat7(path, c=cell_of([{"coeff": link} for link in links.reshape(-1, 2, 4, 7)], ues, 2))
    with pytest.raises(FronthaulError, match="impulse response") as error:
        read_channels(path, axes="quadriga")
    found = read_channels(path, axes=suggested_axes(str(error.value))).channel
    expected = links.sum(-1).transpose(0, 2, 1, 3).reshape(1, 1, ues, 2, 8)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert not caplog.messages
    read_channels(path, axes="ue-ru-rx-tx-freq")
    assert "named as an impulse response" in caplog.text


@pytest.mark.parametrize("axes", range(1, 8))
def test_following_each_message_in_turn_reads_the_file(path, axes):
    npz(path, A=gaussian(*[2] * axes), B=gaussian(3))
    options = {"max_bytes": 8}
    for _ in range(5):
        try:
            assert read_channels(path, **options).channel.size == 2**axes
            return
        except FronthaulError as error:
            key, value = re.search(r"channel\.(\w+)=([\w-]+)", str(error)).groups()
            options[key] = {"max_bytes": 2**20, "rus": 1}.get(key, value)
    pytest.fail(f"{options} is a dead end")


def multipath(*shape, taps=16):
    """Taps [..., tap] of a few paths, at other delays for each link, behind a sinc filter."""
    random = np.random.default_rng(1)
    delays = random.uniform(0, 5, (*shape, 1, 1)) + random.exponential(1, (*shape, 6, 1))
    gains = gaussian(*shape, 6, 1) * np.exp(-np.arange(6) / 2)[:, None]
    return (gains * np.sinc(np.arange(taps) - 3 - delays)).sum(-2)


@pytest.mark.parametrize(
    "used",
    [
        np.r_[6:58],
        np.r_[6:32, 33:59],
        np.r_[38:64, 1:27],  # In the order of an FFT.
        np.r_[0:32, 33:64],
        np.r_[0:64:2],
        np.r_[9],
    ],
)
@pytest.mark.parametrize("residue", [0, 1e-7])
def test_empty_subcarriers_are_left_out_wherever_they_lie(path, caplog, used, residue):
    clean, padded = gaussian(3, 2, 4, len(used)), residue * gaussian(3, 2, 4, 64)
    padded[..., used] = clean
    npy(path, padded)
    found = read_channels(path, axes="drop-ue-tx-freq", rus=2).channel
    np.testing.assert_array_equal(found[:, :, :, 0], np.moveaxis(clean, -1, 1))
    (message,) = caplog.messages
    assert f"empty at {64 - len(used)} of its 64" in message


def test_subcarriers_that_cannot_be_left_out_are_named(path, caplog):
    holed, noisy = gaussian(3, 2, 4, 64), gaussian(3, 2, 4, 64)
    holed[0, 1, :, :12] = 0
    noisy[..., :12] *= 0.01
    for array, cause in ((holed, "1 UE channels that are empty"), (noisy, "weaker at 12")):
        npy(path, array)
        assert read_channels(path, axes="drop-ue-tx-freq", rus=2).channel.shape[1] == 64
        assert cause in caplog.text


@pytest.mark.parametrize("taps", [12, 16, 100])
def test_sionnas_taps_are_told_from_a_frequency_response(path, caplog, taps):
    response = multipath(3, 1, 2, 4, 1, taps=taps)
    npy(path, np.fft.fft(response, 48 if taps < 48 else taps))
    read_channels(path, axes="sionna")
    (note,) = caplog.messages
    assert "assumed to be a frequency response" in note
    npy(path, response)
    with pytest.raises(FronthaulError, match="taps of an impulse response") as error:
        read_channels(path, axes="sionna")
    at_carrier = np.fft.fft(response)[..., 0].reshape(1, 1, 3, 1, 8)
    for message in (note, str(error.value)):
        found = read_channels(path, axes=suggested_axes(message)).channel
        np.testing.assert_allclose(found, at_carrier, atol=1e-5)
    read_channels(path, axes="ue-rx-ru-tx-time-freq")
    assert "taps of an impulse response" in caplog.text


def test_a_pair_of_parts_is_one_drop_under_a_preset(path):
    response = gaussian(3, 1, 2, 4, 1, 7)
    expected = response.transpose(4, 5, 0, 1, 2, 3).reshape(1, 7, 3, 1, 8)
    pair = (response.real, response.imag)
    for array in (pair, [pair], np.stack(pair, -1)):
        for preset in ("sionna", "sionna_rt"):
            npy(path, np.array(array))
            np.testing.assert_array_equal(read_channels(path, axes=preset).channel, expected)


@pytest.mark.parametrize(
    ("save", "suffix", "axes"),
    [(npy, "npy", "ue-tx-freq"), (mat7, "mat", "ue-tx-freq"), (npy, "npy", "tx-freq-ue")],
)
def test_a_folder_with_one_file_for_each_user(tmp_path, save, suffix, axes):
    users = gaussian(11, 8, 5)
    for number, user in enumerate(users):
        save(tmp_path / f"position{number}.{suffix}", H=user)
    found = read_channels(tmp_path, axes=axes, rus=2).channel
    np.testing.assert_array_equal(found[0, :, :, 0], users.transpose(2, 0, 1))
