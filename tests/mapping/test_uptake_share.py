import numpy as np
import pytest

import critload
from helpers import ON_COUNTRY

WATER = {"receptors": ["drinking_water"]}


def test_the_share_is_what_a_percentile_would_fall_by(project):
    """The west leaches 10 and has an uptake of 30. The east leaches 20 and has none, so the two change places."""

    def halves(name, west, east):
        return {"path": project.tif(f"{name}.tif", np.tile([west] * 8 + [east] * 12, (20, 1)), ON_COUNTRY, "EPSG:3035")}

    inputs = {
        "leaching": halves("flux", 0.1, 0.2) | {"unit": "m/yr"},
        "Pb_uptake": halves("uptake", 30, 0) | {"unit": "g/ha/yr"},
    }
    project.run(inputs, {"chunk_size": 7}, methods=WATER)
    assert project.summary()[["p5", "p5_uptake_pct", "p50_uptake_pct"]].tolist() == pytest.approx([20, 50, 0], abs=0.1)
    results = critload.compute(critload.open_inputs(project.folder / "config.toml"))
    assert critload.write_results(results, project.folder / "staged").summary["p5_uptake_pct"].max() == 50


def test_several_countries_each_have_it(project):
    run = {"boundary": None, "country": ["LU", "BE"], "resolution": 10_000}
    summary = project.run({"leaching": {"value": 0.3}, "Pb_uptake": {"value": 10}}, run, methods=WATER).summary
    assert summary.query("load == 'cl' and ecosystem == 'all'")["p5_uptake_pct"].tolist() == [25, 25, 25]
