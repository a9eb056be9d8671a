"""Tables on the way in, and derived files on the way to a map."""

import json

import numpy as np
import pandas as pd
import pytest

import critload
from critload import derive
from helpers import command, compute, same

TEN = "1.2 2.5 3.1 7.7 9.4 15 22 41 63 180"


def endpoints(project, *more, header="noec (ug/L)"):
    rows = [f"s{number};{cell}" for number, cell in enumerate([*TEN.split(), *more])]
    return project.folder / project.text("noec.csv", "\n".join([f"species;{header}", *rows]))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("0", "is 0"),
        ("-3", "negative"),
        ("<0.5", "censored"),
        ("> 200", "censored"),
        ("≥200", "censored"),
        ("high", "not a number"),
    ],
)
def test_no_endpoint_is_dropped_silently(project, cell, cause):
    table, clean = endpoints(project, cell), derive.hc(pd.DataFrame({"x": TEN.split()}), column="x")
    with pytest.raises(critload.InputError, match=rf"noec\.csv: line 12: .*{cause}.*--skip-faulty"):
        derive.hc(table, column="noec")
    found = derive.hc(table, column="noec", reading=derive.Reading(skip_faulty=True))
    assert (found["hc"], found["n"]) == (clean["hc"], 10)
    assert "line 12" in found.warnings[0]


def test_gaps_bounds_and_a_column_of_signs(project):
    assert "no noec (ug/L) and are left out: line 12" in derive.hc(endpoints(project, "NA"), column="noec").warnings[0]
    bounded = derive.hc(endpoints(project, ">200"), column="noec", reading=derive.Reading(use_bounds=True))
    assert bounded["hc"] == derive.hc(endpoints(project, "200"), column="noec")["hc"]
    assert "censored on line 12" in bounded.warnings[0]
    with pytest.raises(critload.InputError, match="censored"):
        derive.hc(pd.DataFrame({"sign": ["=", ">", "", "=", "="], "x": [1, 2, 3, 4, 5]}), column="x")


def test_too_few_the_same_and_mixed(project):
    for values, cause in (([1, 2, 3], "3 usable endpoints are too few"), ([2] * 6, "the same")):
        with pytest.raises(critload.InputError, match=cause):
            derive.hc(pd.DataFrame({"x": values}), column="x")
    few = derive.hc(pd.DataFrame({"x": [1, 2, 3, 9, 20]}), column="x", method="bootstrap")
    assert ["10 species" in few.warnings[0], "cannot reach" in few.warnings[1]] == [True, True]
    with pytest.raises(critload.InputError, match="mixes Cd, Pb"):
        derive.hc(pd.DataFrame({"Metal": ["Cd", "Pb"] * 5, "x": range(1, 11)}), column="x")
    mixed = pd.DataFrame({"x": [1, 2000, 3, 9, 20_000], "Units": ["mg/L", "µg/L", "Mg/l", "MG/L", "ug/L"]})
    assert derive.hc(mixed, column="x")["hc"] == pytest.approx(
        derive.hc(pd.DataFrame({"x": [1, 2, 3, 9, 20]}), column="x")["hc"]
    )


def test_a_dissolved_limit_from_the_command_line_to_a_map(project):
    words = ["--metal", "Pb", "--pool", "dissolved", "--factor", 2, "--out", "pb.toml", "--plot", "pb.png", "--json"]
    done = command(
        "derive",
        "hc",
        endpoints(project, header="noec $\\x$ (mg/L)"),
        "--column",
        "noec $\\x$",
        *words,
        cwd=project.folder,
    )
    assert done.returncode == 0, done.stderr
    limit = 1000 * json.loads(done.stdout)["hc"] / 2
    result = project.run({"leaching": {"value": 0.3}}, methods={"derived": "pb.toml"})
    same(project.raster("Pb_cl_ecosystem"), 7.6 + 3 * limit)
    assert result.record["constants"]["own_limit.Pb.dissolved"]["status"] == "derived"
    assert str(project.folder / "pb.toml") in result.record["inputs"]
    assert (project.folder / "pb.png").read_bytes().startswith(b"\x89PNG")
    steps = critload.explain(project.out, lon=10.1, lat=52).set_index("name")
    assert "noec.csv" in steps.source["Pb_crit_dissolved"]


def test_limits_in_the_soil_and_per_organic_matter(project):
    table, soil = endpoints(project, header="noec"), {"ph_solution": 5, "organic_matter": 30, "clay": 10}
    sites = soil | {"ecosystem": "grassland", "leaching": 0.3, "doc": 20}
    for metal, pool in (("Pb", "reactive"), ("Hg", "organic_matter"), ("Cd", "total")):
        limit = derive.hc(table, column="noec", metal=metal, pool=pool, out=project.folder / f"{metal}.toml")["hc"]
    methods = {"derived": list(project.folder.glob("*.toml")), "transfer": {"dissolved": "freundlich"}}
    found = compute({"methods": methods}, **sites).iloc[0]
    assert found.Pb_crit_dissolved == pytest.approx(critload.transfer("freundlich", "Pb", reactive=limit, **soil))
    assert found.Hg_crit_dissolved == pytest.approx(limit * 2 * 20 / 1000)
    reactive = critload.transfer("dutch_reactive", "Cd", total=limit, organic_matter=30, clay=10)
    assert (found.Cd_crit_total, found.Cd_crit_reactive) == pytest.approx((limit, reactive))


def test_a_limit_function_is_mapped_like_a_shipped_one(project):
    ph = np.linspace(3.5, 8, 25)
    table = pd.DataFrame({"ph_solution": ph, "free": -0.83 * ph - 4.80})  # on the line of Lofts et al. (2004)
    derive.limit_function(
        table, column="free", metal="Pb", draws=200, out=project.folder / "pb.toml", plot=project.folder / "a.svg"
    )
    project.run(methods={"limits": "lofts_2004"})
    expected = project.raster("Pb_cl_ecosystem")
    project.run(run={"layers": ["cl_ecosystem", "crit_reactive"]}, methods={"derived": ["pb.toml"]})
    same(project.raster("Pb_cl_ecosystem"), expected, 1e-4)
    free = critload.transfer(
        "de_vries_free", "Pb", reactive=project.raster("Pb_crit_reactive")[0, 0], ph_solution=6.02, organic_matter=5
    )
    assert np.log10(free) == pytest.approx(-0.83 * 6.02 - 4.80, abs=1e-3)


def test_a_limit_by_ecec_is_mapped(project):
    table = pd.DataFrame({"added": [100, 250, 300, 420, 900], "ecec": [8, 32, 4, 50, 11], "treatment": "fresh"})
    table["group"] = ["plants", "nitrification", "worms", "other", "plants"]
    files = {"out": project.folder / "pb.toml", "plot": project.folder / "pb.pdf"}
    found = derive.ecec(table, column="added", background=20, at=[13], draws=200, **files)
    project.run({"ecec": {"value": 13}}, {"layers": ["crit_total"]}, methods={"derived": "pb.toml"})
    same(project.raster("Pb_crit_total"), found.table.hc[0], 0.01)
    assert "Pb_outside_tests" not in project.area["flagged"]
    project.run({"ecec": {"value": 2}}, methods={"derived": "pb.toml"})
    assert project.area["flagged"]["Pb_outside_tests"] == 400


def test_an_ec10_is_mapped(project):
    dose = np.array([0, 1, 3, 10, 30, 100] * 2)
    table = pd.DataFrame({"dose (ug/L)": dose, "growth": 5 / (1 + (dose / 12) ** 2)})
    files = {"out": project.folder / "pb.toml", "plot": project.folder / "pb.png"}
    derive.ec10(table, dose="dose", response="growth", metal="Pb", pool="dissolved", **files)
    project.run(methods={"derived": "pb.toml"})
    same(project.raster("Pb_crit_dissolved"), 4, 1e-5)


@pytest.mark.parametrize("form", ["direct", "freundlich"])
def test_a_transfer_function_is_mapped_and_flagged_outside_its_soils(project, form):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"ph_solution": rng.uniform(5, 7, 40), "Pb_reactive": 10 ** rng.uniform(0.5, 2.5, 40)})
    table["Pb_dissolved"] = 10 ** (1 - 0.5 * table.ph_solution) * table.Pb_reactive**1.25
    derive.transfer(table, metal="Pb", form=form, out=project.folder / "pb.toml", plot=project.folder / "pb.png")
    for ph, flagged in ((6, False), (4, True)):
        inputs = {"ph_solution": {"value": ph}, "Pb_reactive": {"value": 16}}
        project.run(inputs, {"layers": ["dissolved"]}, methods={"derived": "pb.toml"})
        same(project.raster("Pb_dissolved"), 10 ** (1 - 0.5 * ph) * 32, 1e-4)
        assert ("transfer_extrapolated" in project.area["flagged"]) == flagged
    project.run(methods={"derived": "pb.toml"})
    assert "no result of this run rests on it" in project.warnings


def test_faulty_files_are_refused_and_none_is_overwritten(project):
    table, path = endpoints(project), project.folder / "pb.toml"
    with pytest.raises(critload.InputError, match="--metal"):
        derive.hc(table, column="noec", out=path)
    with pytest.raises(critload.InputError, match="does not measure"):
        derive.hc(table, column="noec", metal="Pb", pool="total", out=path)
    before = project.config().read_bytes()
    with pytest.raises(critload.InputError, match="not written by"):
        derive.hc(table, column="noec", metal="Pb", pool="dissolved", out=project.config())
    assert project.config().read_bytes() == before
    derive.hc(table, column="noec", metal="Pb", pool="dissolved", out=path)
    text = path.read_text(encoding="utf-8")
    for old, new, cause in (
        ("format_version = 1", "format_version = 2", "newer critload"),
        ("[values]\nlimit = ", "[values]\nlimit = -", "not above 0"),
        ('"dissolved"', '"dust"', "does not go with"),
        ("", "", "pb.toml gives the limit of Pb for soil life too"),
    ):
        project.text("other.toml", text.replace(old, new))
        with pytest.raises(critload.InputError, match=rf"methods\.derived \(other\.toml\).*{cause}"):
            project.run(methods={"derived": ["pb.toml", "other.toml"]})
