"""The model image, and restvolt_load.h."""

import pytest

from edge.models.curve import load_curve
from firmware_export.model_image import model_image

OK, ERASED, UNSUPPORTED, ABSENT = 0, 1, 8, 9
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
