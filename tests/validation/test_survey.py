"""A run against a synthetic survey."""

import numpy as np
import pandas as pd
import pytest

import critload
from helpers import ON_COUNTRY, SOUTH, WEST, command

SITES = {"sites": {"x": "x", "y": "y", "crs": "EPSG:3035"}}


@pytest.fixture
def survey(project):
    """The load is 100 x leaching: on the map 20 in the west and 40 in the east, and at the sites half of that."""
    flux = project.tif("flux.tif", np.tile([0.2] * 10 + [0.4] * 10, (20, 1)), ON_COUNTRY, "EPSG:3035")
    inputs = {"leaching": {"path": flux, "unit": "m/yr"}, "Pb_uptake": {"value": 0}}
    project.run(inputs, methods={"receptors": ["drinking_water"]})
    table = {"x": WEST + np.array([2500, 3500, 15_500, 90_000]), "y": SOUTH + 2500, "leaching": [0.1, 0.1, 0.2, 0.1]}
    table |= {"ph_kcl": 5, "organic_carbon": 5, "ecosystem": ["grassland", "arable", "grassland", "arable"]}
    pd.DataFrame(table).to_csv(project.folder / "survey.csv", index=False)
    return project.folder / "survey.csv"


def test_inputs_and_loads_are_scored_by_ecosystem(project, survey):
    found = critload.validate(survey, run=project.out, config=SITES).set_index(["quantity", "ecosystem"])
    load = found.loc["Pb_cl", "all"]
    expected = {"n": 3, "bias": 0.301, "rmse": 0.301, "r": 1, "p5_survey": 10, "p5_map": 20, "p5_run": 20}
    assert dict(load[list(expected)]) == pytest.approx(expected)
    assert found.loc["Pb_cl"]["n"].to_dict() == {"all": 3, "arable": 1, "grassland": 2}
    # pH 6 in water and 5 in KCl are 6.02 and 5.47 in the solution. 5 % carbon is twice the map's organic matter.
    bias = found.xs("all", level="ecosystem")["bias"]
    assert bias[["ph_solution", "organic_matter", "leaching"]].tolist() == pytest.approx([0.55, -0.301, 0.301])
    assert "clay" not in bias
    assert found.loc["ecosystem"]["agree_pct"].to_dict() == {"all": 66.7, "arable": 0, "grassland": 100}


def test_the_command_writes_the_scores_and_a_plot(project, survey):
    project.text("sites.toml", '[sites]\nx = "x"\ny = "y"\ncrs = "EPSG:3035"\n')
    done = command(
        "validate", survey, "--run", "out", "--config", "sites.toml", "--out", "check.md", cwd=project.folder
    )
    assert (done.returncode, "3 of 4 sites" in done.stderr) == (0, True)
    assert "| Pb_cl | all | 3 |" in (project.folder / "check.md").read_text(encoding="utf-8")
    assert (project.folder / "check.png").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_compared_is_refused(project, survey):
    for rows, cause in (
        ("lon,lat,ph_h2o\n20,60,6\n", "none of its sites lies in"),
        ("lon,lat,Pb_total\n10.05,51.95,6\n", "measures none of the run's inputs"),
    ):
        with pytest.raises(critload.InputError, match=cause):
            critload.validate(project.folder / project.text("other.csv", rows), run=project.out)
    with pytest.raises(critload.InputError, match="a table of measured soils is needed"):
        critload.validate(run=project.out)
    (project.folder / "flux.tif").unlink()
    with pytest.raises(critload.InputError, match="its inputs are read again"):
        critload.validate(survey, run=project.out, config=SITES)
