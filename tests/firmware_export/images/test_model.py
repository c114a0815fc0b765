"""The model image, and restvolt_load.h."""

import numpy as np
import pytest

import firmware_export
from edge.models.curve import load_curve
from edge.models.relaxation import Model, tables_of
from firmware_export.model_image import model_image

OK, ERASED, DAMAGED, UNSUPPORTED, ABSENT = 0, 1, 2, 8, 9
KINDS = [
    *(
        "gp",
        "rlr",
        "gp of 250 points",
        "free gp, open ranges",
        "health alone, open ranges",
    ),
    *("any rest, open ranges", "in service, open ranges", "snapshot rlr, three points, no cut-offs"),
]


def test_every_flipped_bit_and_every_cut_is_refused(rig, model_of):
    image = model_image(model_of("rlr"), load_curve("lfp"), "A notice")
    reported = rig("flip_model", image)
    assert (reported["flips_refused"], reported["cuts_refused"]) == (8 * len(image), len(image))


def test_an_image_that_cannot_be_used_is_refused_with_its_reason(rig, model_of):
    def reasons(image):
        reported = rig("load", image)
        return reported["model_reason"], reported["curve_reason"]

    image = model_image(model_of("rlr"), None)
    assert reasons(image + b"\xff" * 99) == (OK, ABSENT)
    assert reasons(model_image(None, load_curve("nmc"))) == (ABSENT, OK)
    assert reasons(b"\xff" * 4096) == (ERASED, ERASED)
    reported = rig("load", image, "misfit", image)
    assert reported["too_long"] == reported["unaligned"] == UNSUPPORTED


@pytest.mark.parametrize("kind", KINDS)
def test_damage_under_a_mended_crc_is_refused_or_safe_to_use(rig, probed, kind):
    arguments = probed(kind)
    rounds = min(1500, 8_000_000 // len(arguments[1]))
    reported = rig(*arguments, "rounds", rounds, "fuzz_model", arguments[1])
    assert reported["model_reason"] == OK
    assert rounds / 10 < reported["models"] < rounds
    assert rounds / 10 < reported["curves"] < rounds


@pytest.mark.parametrize(
    ("kind", "table", "place", "value"),
    [
        ("gp", "cutoff_uv", (), 7_000_000),
        ("gp", "shape_q20", (1, 0), 2**20),
        ("gp", "feature_gain_q15", 0, 2**20),
        ("gp", "variance_factor", slice(-4, None), 20_000),
        ("gp", "variance_shifts", -1, 0),
        ("gp", "mismatch_ramps_q8", 1, 300),
        ("gp", "pace_rules_q12", (1, 1), 4096),
        ("gp", "pace_rules_q12", (0, 4), 15),
        ("gp", "any_rest", (), 1),
        ("free rlr", "free_fit", 5, 2**31 - 1),
        ("free rlr", "free_fit", -2, 2**29),
    ],
    ids=str,
)
def test_a_model_beyond_a_limit_of_the_arithmetic_is_refused(rig, model_of, kind, table, place, value):
    tables = {name: values.copy() for name, values in tables_of(model_of(kind)).items()}
    tables.setdefault(table, np.array(0))[place] = value
    assert rig("load", model_image(Model(model_of(kind).info, tables), None))["model_reason"] == DAMAGED


def test_an_image_that_would_be_refused_is_left_out_of_an_export(model_of, need, caplog, tmp_path):
    need("cc")
    model = Model(model_of("rlr").info, tables_of(model_of("rlr")) | {"fade_ppm": -1})
    assert firmware_export.export_c(model, tmp_path, name="x")
    assert ("No model image" in caplog.text, list(tmp_path.glob("*.image"))) == (True, [])
