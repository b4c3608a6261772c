"""A saved workspace may hold objects, such as a datetime, beside the traces."""

import struct
from pathlib import Path

import h5py
import pytest
from case.examples import DATA, TIMES, assert_holds_data, read, save_mat73
from scipy.io import savemat

from fxwave.errors import InputError

DENSE = {"data": DATA, "times": TIMES}


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(kind, *parts):
    return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))


def with_object(variables, name):
    """An object has the class 17 and no dimensions. It refers to an array without a name at the end of the file."""
    savemat(path := Path("a.mat"), variables)
    reference = struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)
    inner = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, reference))
    opaque = matrix(17, *(element(1, text) for text in (name, b"MCOS", b"datetime")), inner)
    workspace = matrix(9, element(5, struct.pack("<ii", 1, 2)), element(1, b""), element(2, b"ab"))
    content = path.read_bytes()
    path.write_bytes(content[:128] + opaque + content[128:] + workspace)
    return path


@pytest.mark.parametrize("variables", [DENSE, {"run": DENSE}])
def test_an_object_beside_the_traces(variables):
    assert_holds_data(read(with_object(variables, b"saved")))


def test_an_object_in_place_of_an_array_is_named():
    with pytest.raises(InputError, match='"times": must be a plain array'):
        read(with_object({"data": DATA}, b"times"))


def test_a_cell_of_objects_in_version_7_3():
    save_mat73(path := Path("a.mat"), {f"run/{name}": array for name, array in DENSE.items()})
    with h5py.File(path, "r+") as file:
        file["run"].attrs["MATLAB_class"] = b"struct"
        file.create_dataset("log", data=[[file.create_group("#refs#/a").ref]], dtype=h5py.ref_dtype)
        file["log"].attrs["MATLAB_class"] = b"cell"
    assert_holds_data(read(path))
