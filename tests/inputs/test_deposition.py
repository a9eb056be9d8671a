import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from affine import Affine
from pyproj import Geod, Transformer

from critload.errors import InputError
from critload.inputs.quantities import QUANTITIES
from critload.inputs.values.units import conversion
from helpers import LAT, LON, ON_COUNTRY, field, pattern, same

NAME = "Pb_deposition"
POLAR = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-32 +x_0=400000 +y_0=5500000 +R=6370000"
# The CRS, first i and j, cell size, and the centre of cell (0, 0).
GRIDS = {
    "emep50": (POLAR, 59, 45, 50_000, (0, 0)),
    "emep01": ("EPSG:4326", 397, 216, 0.1, (-30.05, 29.95)),
    "emep04": ("EPSG:4326", 97, 51, 0.4, (-30.2, 29.8)),
}
FLUX = pattern(5, 25, (9, 9))  # g/ha/yr, from the south


def cells(name):
    crs, first_i, first_j, size, (x0, y0) = GRIDS[name]
    i, j = np.meshgrid(first_i + np.arange(9), first_j + np.arange(9))
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(x0 + size * i, y0 + size * j)
    return pd.DataFrame({"i": i.ravel(), "j": j.ravel(), "long": lon.ravel(), "lat": lat.ravel()})


def clean(project, name, values=FLUX):
    crs, i, j, size, (x0, y0) = GRIDS[name]
    transform = Affine(size, 0, x0 + size * (i - 0.5), 0, -size, y0 + size * (j + 8.5))
    found = project.read(NAME, {"path": project.tif("clean.tif", values[::-1], transform, crs)})
    assert np.isfinite(found).all()
    assert np.ptp(found) > 1
    return found


def msc_e(project, table, caption="Lead deposition in 2020, g/km2/year"):
    header, body = table.round(2).to_string(index=False).split("\n", 1)
    return project.text("pb.dat", f"MSC-E (synthetic)\n{caption}\n\n{header}\n{'-' * 40}\n{body}\n")


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("left_out", [[], ["i", "j"], ["long", "lat"]])
def test_msc_e_text(project, grid, left_out):
    expected = clean(project, grid)
    entry = {"path": msc_e(project, cells(grid).drop(columns=left_out).assign(Pb=100 * FLUX.ravel()))}
    if "lat" in left_out:
        project.refuses(NAME, entry, "several grids", "Set grid")
        entry["grid"] = grid
    same(project.read(NAME, entry), expected)


def test_columns_with_other_names_are_named_by_header(project):
    expected, table = clean(project, "emep50"), cells("emep50").assign(Pb=100 * FLUX.ravel())
    path = msc_e(project, table.set_axis(["Spalte", "Zeile", "Laenge", "Breite", "Blei"], axis=1))
    same(project.read(NAME, {"path": path, "header": ["i", "j", "lon", "lat", "Pb"]}), expected)


def test_sums_of_forms_and_of_files(project):
    expected = clean(project, "emep50")
    path = msc_e(project, cells("emep50").assign(wet=70 * FLUX.ravel(), dry=30 * FLUX.ravel()))
    project.refuses(NAME, {"path": path}, "wet, dry", "column =")
    same(project.read(NAME, {"path": path, "column": ["wet", "dry"]}), expected)
    parts = [{"path": path, "column": "wet"}, {"path": "clean.tif", "scale": 0.3}, {"value": 1}]
    same(project.read(NAME, {"sum": parts}), expected + 1)


def test_tables_that_could_mislead_are_refused(project):
    table = cells("emep01").assign(Pb=FLUX.ravel())
    project.refuses(NAME, {"path": msc_e(project, table, "no unit here")}, "no unit", "g/km2/yr")
    project.refuses(NAME, {"path": msc_e(project, table, "Lead in air, ng/m3")}, "concentration")
    project.refuses(NAME, {"path": msc_e(project, table.rename(columns={"Pb": "Cd"}))}, "another metal")
    project.refuses(NAME, {"path": msc_e(project, table), "grid": "emep50"}, "not the cell centres")
    project.refuses(NAME, {"path": msc_e(project, table), "year": 2015}, "2015")
    project.refuses(NAME, {"path": msc_e(project, pd.concat([table, table[:1].assign(Pb=99)]))}, "different values")
    project.refuses(
        NAME, {"path": msc_e(project, table.assign(Pb=["****", *FLUX.ravel()[1:]]))}, "line 6", "not a number"
    )


def test_a_year_from_a_long_table(project):
    expected, table = clean(project, "emep01"), cells("emep01")[["long", "lat"]]
    years = [
        table.assign(year=year, unit="mg/m2", value=FLUX.ravel() * factor) for year, factor in ((2019, 0.1), (2020, 1))
    ]
    path = project.text("long.csv", pd.concat(years).to_csv(index=False, sep=";", decimal=","))
    project.refuses(NAME, {"path": path}, "2019, 2020")
    same(project.read(NAME, {"path": path, "year": 2019}), expected)


def msc_w(polar, mapping=True):
    shares = {
        "WDEP_Pb": 0.06,
        "DDEP_Pb_m2Grid": 0.04,
        "DDEP_Pb_m2Conif": 0.14,
        "DDEP_Pb_m2Decid": 0.10,
        "DDEP_Pb_m2Crops": 0.02,
    }
    dims = ("time", "j", "i") if polar else ("time", "lat", "lon")
    data = xr.Dataset({name: (dims, FLUX[None] * share, {"units": "mg/m2"}) for name, share in shares.items()})
    data["time"] = pd.to_datetime(["2020-07-02"])
    if not polar:
        return data.assign_coords(
            lon=cells("emep01")["long"][:9].to_numpy(), lat=cells("emep01")["lat"][::9].to_numpy()
        )
    data = data.assign_coords(
        i=("i", (np.arange(59, 68) - 8) * 50.0, {"units": "km"}),
        j=("j", (np.arange(45, 54) - 110) * 50.0, {"units": "km"}),
    )
    data.attrs = {"projection": "Stereographic", "projection_params": "90.0 -32.0 0.933013"}
    if mapping:
        pole = {"straight_vertical_longitude_from_pole": -32.0, "latitude_of_projection_origin": 90.0}
        data["Polar_Stereographic"] = (
            (),
            0,
            pole
            | {"grid_mapping_name": "polar_stereographic", "scale_factor_at_projection_origin": (1 + 3**0.5 / 2) / 2},
        )
    return data


@pytest.mark.parametrize(("polar", "mapping"), [(True, True), (True, False), (False, False)])
def test_msc_w_netcdf(project, polar, mapping):
    expected = clean(project, "emep50" if polar else "emep01")
    entry = {
        "path": project.netcdf("emep.nc", msc_w(polar, mapping)),
        "variable": ["WDEP_Pb", "DDEP_Pb_m2Grid"],
        "year": 2020,
    }
    # The scale in projection_params has six digits, which moves an edge by a metre.
    same(project.read(NAME, entry), expected, 1e-5 if mapping or not polar else 5e-3)


def test_each_ecosystem_gets_its_own_field(project):
    kinds = np.repeat([211, 231, 312, 311, 313], 80).reshape(20, 20)
    cover = {"land_cover": {"path": project.tif("clc.tif", kinds, ON_COUNTRY, 3035), "legend": "corine"}}
    plain, path = clean(project, "emep01"), project.netcdf("emep.nc", msc_w(False))
    factors = np.repeat([0.8, 1.0, 2.0, 1.6, 1.8], 80).reshape(20, 20)
    same(project.read(NAME, {"path": path}, cover), plain * factors)
    entry = {"path": "clean.tif", "by_ecosystem": {"coniferous_forest": {"scale": 2}, "arable": {"value": 3}}}
    same(project.read(NAME, entry, cover), np.select([kinds == 312, kinds == 211], [2 * plain, 3], plain))
    project.refuses(NAME, {"path": path, "species": "SOX"}, "WDEP_SOX")


def test_twelve_months_at_a_yearly_rate_are_ambiguous(project):
    flux = pattern(5, 25)
    expected = project.read(NAME, {"path": project.tif("year.tif", flux)})
    entry = {"path": project.tif("months.tif", [flux / 12] * 12), "unit": "g/ha/yr"}
    project.refuses(NAME, entry, 'months = "sum"')
    same(project.read(NAME, entry | {"months": "sum"}), expected)


def test_mass_per_cell_gives_the_same_as_its_flux(project):
    flux, geod = pattern(5, 25), Geod(ellps="WGS84")
    hectares = np.array(
        [[abs(geod.geometry_area_perimeter(shapely.box(0, lat - 0.025, 0.05, lat + 0.025))[0]) / 1e4] for lat in LAT]
    )
    expected = project.read(NAME, {"path": project.tif("flux.tif", flux)})
    same(project.read(NAME, {"path": project.netcdf("kg.nc", field(flux * hectares / 1000, "kg"))}), expected, 1e-5)
    shares = [
        f"{code};2019;N14;Pb;{lon};{lat};Mg;{flux[r, c] * hectares[r, 0] / 2e6}"
        for code in ("DE", "NL")
        for r, lat in enumerate(LAT)
        for c, lon in enumerate(LON)
    ]
    text = "# Format: ISO2;YEAR;SECTOR;POLLUTANT;LONGITUDE;LATITUDE;UNIT;EMISSION\n" + "\n".join(shares)
    same(project.read(NAME, {"path": project.text("ceip.txt", text)}), expected, 1e-5)


@pytest.mark.parametrize(("crs", "size"), [("EPSG:4326", 0.05), ("EPSG:4326", 0.004), (POLAR, 2500)])
@pytest.mark.parametrize("resolution", [500, 2000, 5000])
def test_regridding_keeps_the_mass_of_a_spiky_field(project, crs, size, resolution):
    x, y = Transformer.from_crs(3035, crs, always_xy=True).transform(4_330_000, 3_210_000)
    kilograms = np.zeros((101, 101))
    kilograms[50, 50], kilograms[49, 51], kilograms[51, 51] = 7, 2, 1
    path = project.tif("spikes.tif", kilograms, Affine(size, 0, x - 50.3 * size, 0, -size, y + 50.6 * size), crs)
    found = project.read(
        NAME, {"path": path, "unit": "kg/yr", "allow": ["zero", "unusual"]}, run={"resolution": resolution}
    )
    assert found.sum() * resolution**2 / 1e4 / 1000 == pytest.approx(10, rel=0.001)


@pytest.mark.parametrize(
    ("factor", "units"),
    [
        (
            0.01,
            [
                "g/km2/y",
                "g/km2/year",
                "g km-2 yr-1",
                "g/km²/a",
                "µg m-2 a-1",
                "μg/m^2/yr",
                "ug m**-2 year**-1",
                "g/(km2 a)",
            ],
        ),
        (0.01, ["g per km2 per year", "g·km⁻²·a⁻¹", "g/km2.yr", "g Pb/km2/yr", "g/km2"]),
        (1, ["g/ha/yr", "g ha-1 yr-1", "g/ha a", "G/HA/Year", "g.ha-1.an-1"]),
        (10, ["mg/m2", "mgPb/m2", "kg/km2/yr"]),
        (1e-5, ["ng/m2/y"]),
        (3.6525, ["ug/m2/day"]),
        (1e7 * 31_557_600, ["kg m-2 s-1"]),
    ],
)
def test_units_as_people_type_them(factor, units):
    assert [conversion(unit, QUANTITIES[NAME]).factor for unit in units] == pytest.approx([factor] * len(units))


@pytest.mark.parametrize("unit", ["mm", "furlongs", "g/ha/yr/yr", "__import__('os')", "", "g/0", "eq/ha/yr", "MG/M2"])
def test_units_that_make_no_sense_are_refused(unit):
    with pytest.raises(InputError, match="unit"):
        conversion(unit, QUANTITIES[NAME])


def test_named_scenarios_equal_separate_runs(project):
    alone = {}
    for name, value in (("low", 20), ("high", 40)):
        project.run({NAME: {"value": value}})
        alone[name] = project.raster("Pb_exceedance"), project.summary()["aae"]
    project.run(run={"grids": ["emep50"]}, scenarios={"low": {NAME: {"value": 20}}, "high": {NAME: {"value": 40}}})
    for name, (raster, aae) in alone.items():
        same(project.raster(f"Pb_exceedance_{name}"), raster)
        assert project.summary()[f"aae_{name}"] == aae > 0
        assert pd.read_csv(project.out / "emep50/emep50.csv")[f"Pb_cl_aae_{name}"][0] == pytest.approx(aae)
    assert np.isnan(project.summary()["aae"])
