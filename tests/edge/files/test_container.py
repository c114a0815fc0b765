import hashlib
import struct

import numpy as np
import pytest

from edge.errors import InputError
from edge.files import container

HEADER = {"times_s": [120, 240], "cell": "Zelle ä"}
ARRAYS = {
    "weights": np.arange(6, dtype=">i4").reshape(2, 3).T,
    "scale": np.array(0.5),
    "none": np.zeros((0, 3), np.int16),
    "used": np.array([True, False]),
}


@pytest.fixture
def model(tmp_path):
    container.write(tmp_path / "a.model", "relaxation", HEADER, ARRAYS)
    return tmp_path / "a.model"


def sealed(description, data=b"", version=2):
    """A file built from the documented layout, without the writer."""
    size = 24 + len(description) + len(data) + 32
    content = b"\x89RSTVOLT" + struct.pack("<IQI", version, size, len(description)) + description + data
    return content + hashlib.sha256(content).digest()


def test_round_trip(model):
    kind, header, arrays = container.read(model, "relaxation")
    assert (kind, header, arrays.keys()) == ("relaxation", HEADER, ARRAYS.keys())
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, ARRAYS[name])
        assert array.shape == ARRAYS[name].shape
        assert array.dtype == ARRAYS[name].dtype.newbyteorder("=")
        assert array.flags.writeable
        assert array.flags.c_contiguous


def test_bytes_follow_the_documented_layout(model):
    container.write(model, "k", {"b": np.int64(2), "a": np.array([1.5])}, {"x": np.array([1, -2], ">i2")})
    description = b'{"arrays":[{"dtype":"<i2","name":"x","shape":[2]}],"header":{"a":[1.5],"b":2},"kind":"k"}'
    assert model.read_bytes() == sealed(description, b"\x01\x00\xfe\xff")


def test_order_of_keys_does_not_change_the_bytes(model):
    before = model.read_bytes()
    container.write(model, "relaxation", dict(reversed(HEADER.items())), dict(reversed(ARRAYS.items())))
    assert model.read_bytes() == before


def test_every_changed_byte_and_every_cut_is_noticed(model):
    whole = model.read_bytes()
    for position in range(len(whole)):
        model.write_bytes(whole[:position] + bytes([whole[position] ^ 4]) + whole[position + 1 :])
        with pytest.raises(InputError, match="damaged"):
            container.read(model)
        model.write_bytes(whole[:position])
        with pytest.raises(InputError, match="truncated"):
            container.read(model)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sealed(b"anything", version=3), "version 3.*newer.*Upgrade"),
        (b"cell,cycle\n", "not a restvolt model"),
        (sealed(b"[]"), "damaged"),
        (sealed(b'{"kind":"k","header":{},"arrays":[]}', b"extra"), "damaged"),
        (sealed(b'{"kind":"k","header":{},"arrays":[{"name":"x","dtype":"|O","shape":[0]}]}'), "damaged"),
        (sealed(b'{"kind":"k","header":{},"arrays":[{"name":"x","dtype":"<f8","shape":[9]}]}'), "damaged"),
    ],
    ids=["newer", "table", "no listing", "left over", "objects", "short array"],
)
def test_refusals_name_the_file_and_cause(model, content, cause):
    model.write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.model.*{cause}"):
        container.read(model)


def test_wrong_kind_and_missing_file(model):
    with pytest.raises(InputError, match=r"'relaxation'.*'grade'"):
        container.read(model, "grade")
    with pytest.raises(InputError, match=r"b\.model: No such file"):
        container.read(model.with_name("b.model"))


def test_objects_are_never_stored(model):
    with pytest.raises(TypeError, match="only numbers"):
        container.write(model, "k", {}, {"x": np.array([{}])})
    assert container.read(model).kind == "relaxation"


def test_is_model_file(model, tmp_path):
    (tmp_path / "table.csv").write_text("cell,cycle\n")
    assert container.is_model_file(model)
    assert not any(container.is_model_file(tmp_path / name) for name in ("table.csv", "absent", "."))
