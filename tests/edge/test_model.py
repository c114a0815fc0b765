from pathlib import Path

import pytest

import edge
from edge.files import container
from edge.models.relaxation import KIND, tables_of

FORMATS = Path(__file__).parent / "formats"


def test_every_format_version_has_a_sample():
    for version in range(1, container.FORMAT_VERSION + 1):
        assert list(FORMATS.glob(f"version-{version}-*.model"))


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.model")), ids=lambda path: path.stem)
def test_files_of_every_version_give_the_answers_they_always_gave(restvolt, path):
    """The samples stand for users' files, so they are never rewritten."""
    run = restvolt("predict", path, FORMATS / "simulated-windows.csv")
    assert run.stdout == path.with_suffix(".csv").read_text()
    assert "Feature importance" in restvolt("inspect", path).stdout


@pytest.mark.parametrize("name", ["nca", "ncm", "blend"])
def test_bundled_models_credit_their_data_and_beat_or_match_counting(name):
    info = edge.load(name).info
    assert "Zhu et al." in info["note"]
    assert info["adc_step_mv"] == 1
    assert info["integer_error"]["within_limits"]
    assert info["left_out_error"]["rul"]["rmse"] < 1.25 * info["left_out_error"]["rul"]["baseline_rmse"]


def test_an_unknown_name_lists_the_bundled_models():
    with pytest.raises(edge.InputError, match="blend, nca, ncm"):
        edge.load("lfp")


@pytest.mark.parametrize(
    "change", [{"points": 70}, {"inducing_points": 999}, {"stretch": 10**6}, {"extra": 1}]
)
def test_tables_that_the_kernels_cannot_take_are_refused(tmp_path, change):
    model = edge.load("nca")
    container.write(tmp_path / "odd.model", KIND, model.info, tables_of(model) | change)
    with pytest.raises(edge.InputError, match="damaged"):
        edge.load(tmp_path / "odd.model")
