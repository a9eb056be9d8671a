"""What a dictionary may hold, and how deep a configuration may go."""

import tomllib
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import critload
from critload.config.reading import load
from critload.errors import Findings


def read(config):
    loaded = load(config, findings := Findings())
    findings.stop_on_problems()
    return loaded.config.model_dump_json()


@pytest.mark.parametrize(
    ("value", "plain"),
    [
        (np.float32(5.1), 5.1),
        (np.int64(5), 5),
        (np.uint8(5), 5),
        (np.array(5.1), 5.1),
        (xr.DataArray([5, 6]).mean(), 5.5),
        (Decimal("5.1"), 5.1),
    ],
)
def test_a_numpy_scalar_is_its_number(value, plain):
    def config(number):
        inputs = {"ph_h2o": number, "clay": {"value": number}, "doc": {"path": "a.tif", "fill": number}}
        return {"inputs": inputs | {"Pb_deposition": {"sum": [number]}}, "constants": {"a": {"b": number}}}

    assert read(config(value)) == read(config(plain))


def test_arrays_are_lists(project):
    plain = tomllib.loads(project.config().read_text())
    plain["run"] |= {"boundary": {"path": str(project.folder / "border.gpkg")}, "out": str(project.out)}
    run = {"metals": pd.Series(["Pb"]), "maps": np.False_, "resolution": np.int32(1000), "grids": np.array([])}
    given = plain | {"run": plain["run"] | run, "scenarios": {np.int64(2030): {"Pb_deposition": np.float32(0.1)}}}
    assert read(given) == read(plain | {"scenarios": {"2030": {"Pb_deposition": 0.1}}})
    assert critload.run(given, country=np.array(["LI", "AD"]), workers=np.int64(1)).record["countries"] == ["LI", "AD"]


@pytest.mark.parametrize("value", [np.True_, np.ma.masked, np.float32("nan"), np.ones((500, 500)), np.ones(2), 1j])
def test_what_is_no_constant_is_refused_in_a_line(value):
    with pytest.raises(critload.InputError, match=r"^inputs\.clay.{10,200}$"):
        read({"inputs": {"clay": value}})


def nested(levels):
    entry = {"value": 7}
    for _ in range(levels):
        entry = {"sum": [entry]}
    return entry


def test_a_sum_without_end(project):
    circle = {"sum": []}
    circle["sum"].append(circle)
    inline = "[inputs]\nPb_deposition = " + "{ sum = [" * 1000 + "7" + "] }" * 1000
    headers = "\n".join(f"[[inputs.Pb_deposition{'.sum' * level}]]" for level in range(1, 300))
    for config in (
        {"inputs": {"Pb_deposition": nested(1000)}},
        {"inputs": {"Pb_deposition": circle}},
        project.folder / project.text("inline.toml", inline),
        project.folder / project.text("headers.toml", headers),
    ):
        with pytest.raises(critload.InputError, match=r"too deep.*in one sum"):
            critload.run(config)


def test_the_deepest_sum_that_is_taken_runs(project):
    config = tomllib.loads(project.config(run={"layers": ["Pb_deposition"]}).read_text())
    config["run"] |= {"boundary": {"path": project.folder / "border.gpkg"}, "out": project.out}
    config["inputs"]["Pb_deposition"] = nested(198)
    critload.run(config)
    assert (project.raster("Pb_deposition") == 7).all()
