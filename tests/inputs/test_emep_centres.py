"""Synthetic files in the layouts that the code of MSC-W's model and of GLEMOS writes."""

import json

import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import Geod
from pytest import approx  # noqa: PT013
from typer.testing import CliRunner

from critload.cli.main import app
from critload.inputs.rasters.text import gridded_table
from helpers import LAT, LON, field

LEAD, MERCURY = "Pb_deposition", "Hg_deposition"
FORMS = ("Hg_part", "HgII_gas", "Hg0_gas", "Hg0_dis", "Hg_sulf", "Hg_chlor")
CONIFERS = {"ecosystem": {"value": "coniferous_forest"}}
ONES = np.ones((LAT.size, LON.size))


@pytest.fixture
def project(project):
    config = project.config
    project.config = lambda inputs, run=None: config(inputs, {"metals": ["Pb", "Hg"]} | (run or {}))
    return project


def msc_w(project, wet=0.5, **dry):
    fields = {"WDEP_Pb": wet} | {f"DDEP_Pb_m2{surface}": value for surface, value in dry.items()}
    return {
        "path": project.netcdf(
            "emep.nc", xr.Dataset({name: field(ONES * one, "mg/m2") for name, one in fields.items()})
        )
    }


@pytest.mark.parametrize(
    ("surfaces", "right"),
    [({"NeedleLeaf": 1, "Forest": 0.9}, 15), ({"Conif": 1}, 15), ({"Forest": 0.9}, 14), ({"BroadLeaf": 0.8}, 8)],
)
def test_msc_w_under_old_and_new_names(project, surfaces, right):
    assert project.look(LEAD, msc_w(project, Grid=0.3, **surfaces), CONIFERS) == approx(right)
    assert "DDEP_Pb_m2Grid, the mean of the whole cell, stands in" in project.warnings
    assert ("coniferous_forest" in project.warnings) == (right == 8)


def test_msc_w_where_its_own_land_cover_lacks_the_surface(project):
    entry = msc_w(project, Grid=0.3, NeedleLeaf=LON < 10.1, BroadLeaf=1, Crops=1, Seminat=1)
    found = project.read(LEAD, entry, CONIFERS)
    assert (found[0, 0], found[0, -1]) == approx((15, 8))
    assert "m2Grid stands in where it is 0" in project.warnings


def test_files_of_one_name_in_two_folders_are_both_added(project):
    for folder in ("natural", "industry"):
        (project.folder / folder).mkdir()
        project.netcdf(f"{folder}/pb.nc", field(ONES, "mg/m2", "total_deposition"))
    assert project.look(LEAD, {"sum": [{"path": "natural/pb.nc"}, {"path": "industry/pb.nc"}]}) == 20


def test_msc_w_in_part_or_twice(project):
    entry = msc_w(project, Grid=0.3, Conif=1)
    assert project.look(LEAD, entry | {"variable": "WDEP_Pb"}) == approx(5)
    assert "wet deposition alone" in project.warnings
    project.advice(LEAD, entry | {"variable": ["WDEP_Pb", "DDEP_Pb_m2Grid", "DDEP_Pb_m2Conif"]}, "counted twice")
    assert project.look(LEAD, entry | {"variable": ["WDEP_Pb", "DDEP_Pb_m2Conif"]}) == approx(15)
    assert not project.warnings


def glemos_netcdf(project, kind, flux, forms=("Pb_part",), month=None, year=2020):
    """`flux` in g/ha is spread unevenly over the forms, two sources and three surfaces, as kg in each cell."""
    cells = [shapely.box(0, lat - 0.025, 0.05, lat + 0.025) for lat in LAT]
    hectares = np.array([[abs(Geod(ellps="WGS84").geometry_area_perimeter(cell)[0]) / 1e4] for cell in cells])
    shares = np.array([[0.1, 0.2, 0.4], [0.05, 0.05, 0.2]])[None, :, :, None, None] / len(forms)
    dims, kg = ("time", "src", "srf", "lat", "lon"), shares * flux * hectares * ONES / 1000
    data = xr.Dataset({f"{kind}_flux_{form}": (dims, kg, {"units": "kg"}) for form in forms}, {"lat": LAT, "lon": LON})
    since = f"months since{year}-{month:02}-01 00:00:00" if month else f"years since {year}-01-01 00:00:00"
    data["time"] = ("time", [0.0], {"units": since, "calendar": "julian"})
    data["srf_nm"] = ("NumSrfStr", np.array(["Water", "Forest", "Grass"], dtype="S12"))
    return project.netcdf(
        f"{forms[0][:2]}_{kind}_{year}{f'{month:02}' if month else ''}.nc", data, format="NETCDF3_CLASSIC"
    )


def test_glemos_netcdf_from_a_wildcard_alone(project):
    for kind, flux in (("wet_dep", 0.06), ("dry_dep", 0.12), ("re-emis", 0.5)):
        glemos_netcdf(project, kind, flux, FORMS)
        glemos_netcdf(project, kind, 100 * flux)
    assert project.look(LEAD, {"path": "*.nc"}) == approx(18, 1e-5)
    assert project.look(MERCURY, {"path": "*.nc"}) == approx(0.18, 1e-5)
    assert (len(project.fields), project.warnings) == (12, "")
    assert project.look(MERCURY, {"path": "Hg_wet_dep_2020.nc"}) == approx(0.06, 1e-5)
    assert "four times" in project.warnings
    project.look(MERCURY, {"path": "Hg_wet_dep_2020.nc", "variable": "wet_dep_flux_Hg_part"})
    assert "leaves out the chemical forms wet_dep_flux_HgII_gas" in project.warnings
    project.advice(LEAD, {"path": "Hg_*.nc"}, "no Pb deposition")
    project.advice(LEAD, {"path": "Pb_re-emis_2020.nc"}, "emissions")
    project.advice(LEAD, {"path": "Pb_wet_dep_2020.nc", "band": 1}, "Remove band")
    project.look(LEAD, {"path": "*.nc", "select": {"srf": "Water"}})
    assert "srf Water is only one of its surfaces" in project.warnings
    project.look(LEAD, {"sum": [{"path": "Pb_wet*.nc"}, {"path": glemos_netcdf(project, "dry_dep", 1, year=2019)}]})
    assert "different years" in project.warnings


def test_glemos_netcdf_by_months(project):
    paths = [glemos_netcdf(project, "wet_dep", month / 10, month=month) for month in range(1, 13)]
    assert project.advice(LEAD, {"path": paths[0]}, "part of a year", "January 2020") == []
    project.advice(LEAD, {"sum": [{"path": path} for path in paths[:11]]}, "part of a year")
    assert project.look(LEAD, {"sum": [{"path": path} for path in paths]}) == approx(7.8, 1e-5)
    assert project.look(LEAD, {"path": "*.nc"}) == approx(7.8, 1e-5)
    glemos_netcdf(project, "wet_dep", 7.8)
    assert project.look(LEAD, {"path": "*.nc"}) == approx(7.8, 1e-5)


def glemos_text(project, name, caption, step=0.4, **columns):
    lines = [
        f"{caption} EMEP_04x04",
        "",
        "  i    j        long         lat  " + "".join(f"{one:>15}" for one in columns),
        "-" * 50,
    ]
    for j in range(round(21.4 / step), round(22.8 / step) + 1):
        for i in range(round(39.4 / step), round(41 / step) + 1):
            place = f"{i if i < 1000 else '***':>3}  {j:3} {-30 + step * (i - 0.5):11.3E} {30 + step * (j - 0.5):11.3E}"
            lines.append(place + "".join(f"  {value:13.5E}" for value in columns.values()))
    return project.text(name, "\n".join(lines) + "\n")


def test_glemos_text_from_a_wildcard_alone(project):
    for name, value in (("wet deposition flux", 1), ("dry deposition flux", 2), ("re-emission flux", 9)):
        glemos_text(project, f"Hg_{name[:3]}_2020.dat", f"Annual {name} Hg g/km2/year", **dict.fromkeys(FORMS, value))
    glemos_text(project, "Hg_air_2020.dat", "Annual air concentrations Hg ng/m3", **dict.fromkeys(FORMS, 1))
    assert project.look(MERCURY, {"path": "*.dat", "year": 2020}) == approx(0.18)
    assert (len(project.fields), project.warnings) == (2, "")
    for name, value in (("total", 3), ("net", 1)):
        glemos_text(
            project,
            f"Hg_{name}_2020.dat",
            f"Annual {name} deposition flux Hg g/km2/year",
            **dict.fromkeys(FORMS, value),
        )
    assert project.look(MERCURY, {"path": "*.dat"}) == approx(0.18)
    assert project.fields == (f"{' + '.join(FORMS)} in Hg_total_2020.dat (2020)",)
    project.advice(MERCURY, {"sum": [{"path": "Hg_total_2020.dat"}, {"path": "Hg_wet_2020.dat"}]}, "counted twice")
    project.look(MERCURY, {"path": "Hg_total_2020.dat", "column": list(FORMS[:5])})
    assert "leaves out the chemical forms Hg_chlor." in project.warnings
    for name, phrase in (("dry", "dry deposition alone"), ("net", "net deposition")):
        project.look(MERCURY, {"path": f"Hg_{name}_2020.dat"})
        assert phrase in project.warnings


def test_a_caption_tells_field_period_and_metal(project):
    for caption, phrase in (
        ("Annual anthropogenic emissions Pb g/km2/year", "emissions"),
        ("Monthly total deposition flux Pb g/km2/month", "part of a year"),
        ("Daily total deposition flux Pb g/km2/day", "part of a year"),
        ("Lead deposition in March 2020, g/km2/month", "March 2020"),
        ("Cadmium deposition in 2020, g/km2/year", "another metal"),
    ):
        assert project.advice(LEAD, {"path": glemos_text(project, "a.dat", caption, value=900)}, phrase) == []
    path = glemos_text(project, "a.dat", "Lead deposition, made 3 May 2021, g/km2/year", value=900)
    assert (project.look(LEAD, {"path": path}), project.warnings) == (approx(9), "")


def test_glemos_text_by_months(project):
    for month in range(1, 13):
        glemos_text(project, f"Pb_2020{month:02}.dat", "Monthly total deposition flux Pb g/km2/month", Pb=10 * month)
    assert project.look(LEAD, {"path": "*.dat"}) == approx(7.8)
    assert project.look(LEAD, {"sum": [{"path": f"Pb_2020{month:02}.dat"} for month in range(1, 13)]}) == approx(7.8)
    project.advice(LEAD, {"path": "Pb_20200*.dat"}, "part of a year")
    glemos_text(project, "Pb_2020.dat", "Annual total deposition flux Pb g/km2/year", Pb=780)
    assert project.look(LEAD, {"path": "*.dat"}) == approx(7.8)


@pytest.mark.parametrize("step", [0.2, 0.05])
def test_glemos_text_on_its_other_grids(project, step):
    path = glemos_text(project, "a.dat", "Annual total deposition flux Pb g/km2/year", step, Pb=900)
    assert (project.look(LEAD, {"path": path}), project.coverage) == approx((9, 1))


def test_a_table_is_parsed_once_and_the_advice_names_all_its_parts(project, monkeypatch):
    path = glemos_text(project, "a.dat", "Deposition, g/km2/year", Pb_wet=600, Pb_dry=300, Hg_wet=5, Hg_dry=9)
    (whole,) = project.advice(LEAD, {"path": path})
    read, calls = gridded_table.read_table, []
    monkeypatch.setattr(gridded_table, "read_table", lambda *arguments: calls.append(1) or read(*arguments))
    assert project.look(LEAD, whole, {MERCURY: {"path": path, "column": ["Hg_wet", "Hg_dry"]}}) == approx(9)
    assert len(calls) == 1


def test_months_sectors_and_years_in_rows_or_columns(project):
    def entry(values, **coords):
        data = xr.DataArray(values, coords) * field(ONES)
        return {"path": project.text("a.csv", data.to_dataframe("Pb (g/ha)").to_csv())}

    assert (
        project.look(LEAD, entry([[1] * 12, [2] * 12], year=[2019, 2020], month=range(1, 13)) | {"year": [2019, 2020]})
        == 18
    )
    project.advice(LEAD, {"path": "a.csv", "year": 2020, "select": {"month": 1}}, "part of a year")
    (total,) = project.advice(LEAD, entry([4, 5, 9], sector=["Energy", "Roads", "Total"]))
    assert project.look(LEAD, total) == 9
    project.look(LEAD, {"path": "a.csv", "select": {"sector": "Roads"}})
    assert "only one of its sources" in project.warnings
    months = dict.fromkeys("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(), 75)  # noqa: SIM905
    path = glemos_text(project, "a.dat", "Monthly lead deposition, g/km2", **months)
    assert project.look(LEAD, {"path": path}) == project.look(LEAD, {"path": path, "column": list(months)}) == approx(9)
    project.advice(LEAD, {"path": path, "column": "Jan"}, "part of a year")


def test_negative_deposition_and_molecules(project):
    name = "tendency_of_atmosphere_mass_content_of_lead_due_to_deposition"
    assert (
        project.look(LEAD, {"path": project.netcdf("a.nc", field(-ONES, "mg/m2").assign_attrs(standard_name=name))})
        == 10
    )
    packing = {"v": {"dtype": "int16", "scale_factor": 0.25, "add_offset": -3.0, "_FillValue": -1}}
    (turned,) = project.advice(LEAD, {"path": project.netcdf("b.nc", field(-ONES, "mg/m2"), encoding=packing)})
    assert project.look(LEAD, turned) == 10
    # 1e5 atoms/cm2/s x 1e8 cm2/ha x 31,557,600 s/yr / 6.02214e23 x 200.59 g/mol
    assert project.look(MERCURY, {"path": project.netcdf("c.nc", field(1e5 * ONES, "molec cm-2 s-1"))}) == approx(
        0.10511, 1e-4
    )


def test_check_and_the_record_name_the_fields(project):
    project.run({LEAD: msc_w(project, Grid=0.3, Seminat=0.2)})
    recorded = json.loads((project.out / "run.json").read_text())["fields"]["inputs.Pb_deposition"]
    assert "DDEP_Pb_m2Seminat in emep.nc, for grassland, heathland, wetland" in recorded
    printed = CliRunner().invoke(app, ["check", str(project.folder / "config.toml")]).output
    assert [line for line in recorded if line not in printed] == []
