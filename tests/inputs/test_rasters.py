"""Each form of a raster against its clean twin, which is itself held against rasterio's own indexing."""

import gzip
import http.server
import re
import threading
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import shapely
import xarray as xr
from affine import Affine
from pyproj import CRS, Transformer

from helpers import AROUND, LAT, LON, NORTH, ON_COUNTRY, SOUTH, WEST, centres, field, moved, nearest, pattern, same

PH = pattern(4, 8)
RAIN = pattern(600, 900, digits=0)
HOLE = np.zeros(PH.shape, dtype=bool)
HOLE[5, 7:9] = True
FORMS = {}


def form(function):
    FORMS[function.__name__] = function


def zipped(project, *names):
    with zipfile.ZipFile(project.folder / "maps.zip", "w") as archive:
        for name in names:
            archive.write(project.folder / name, f"inner/{name}")
            (project.folder / name).unlink()


def tiles(project, values):
    for row in (0, 6):
        for column in (0, 8):
            part = values[row : row + 6, column : 8 + 10 * (column > 0)]
            project.tif(f"tile_{row}_{column}.tif", part, moved(AROUND, column, row))
    return "tile_*.tif"


@form
def geotiff(p):
    return {"path": p.tif("ph.tif", PH)}


@form
def vrt(p):
    rasterio.shutil.copy(p.folder / p.tif("ph.tif", PH), p.folder / "ph.vrt", driver="VRT")
    return {"path": "ph.vrt"}


@form
def bil(p):
    return {"path": p.tif("ph.bil", PH * 10, dtype="int16", driver="EHdr"), "scale": 0.1}


@form
def ascii_grid_without_crs(p):
    return {"path": p.tif("ph.asc", PH, crs=None, driver="AAIGrid")}


@form
def ascii_grid_named_txt(p):
    return {"path": p.tif("ph.txt", PH, driver="AAIGrid")}


@form
def geopackage_raster(p):
    return {"path": p.tif("ph.gpkg", PH, driver="GPKG")}


@form
def tiles_by_wildcard(p):
    return {"path": tiles(p, PH)}


@form
def zip_with_one_map(p):
    zipped(p, p.tif("ph.bil", PH, driver="EHdr"), "ph.hdr", "ph.prj", p.text("readme.txt", "hello"))
    return {"path": "maps.zip"}


@form
def zip_member(p):
    zipped(p, p.netcdf("ph.nc", field(PH)), p.tif("clay.tif", PH * 3))
    return {"path": "maps.zip/inner/ph.nc"}


@form
def gzipped(p):
    (p.folder / "a.tif.gz").write_bytes(gzip.compress((p.folder / p.tif("ph.tif", PH)).read_bytes()))
    return {"path": "a.tif.gz"}


@form
def scale_and_offset_in_the_file(p):
    return {"path": p.tif("ph.tif", (PH - 3) * 100, dtype="int16", about={"scales": [0.01], "offsets": [3]})}


@form
def scale_in_the_file_and_in_the_configuration(p):
    return {"path": p.tif("ph.tif", PH * 10, dtype="int16", about={"scales": [0.1]}), "scale": 0.1}


@form
def soilgrids(p):
    return {"path": p.tif("ph.tif", PH * 10, dtype="int16"), "product": "soilgrids"}


@form
def one_of_several_bands(p):
    return {"path": p.tif("ph.tif", [PH + 1, PH]), "band": 2}


@form
def south_up(p):
    return {"path": p.tif("ph.tif", PH[::-1], Affine(0.05, 0, 9.7, 0, 0.05, 51.7))}


@form
def transposed_geotiff(p):
    return {"path": p.tif("ph.tif", PH.T, Affine(0, 0.05, 9.7, -0.05, 0, 52.3))}


@form
def netcdf_without_crs(p):
    return {"path": p.netcdf("ph.nc", field(PH, "-log(H+)"))}


@form
def netcdf_classic_packed(p):
    packing = {"v": {"dtype": "int16", "scale_factor": 0.1, "add_offset": 2.0, "_FillValue": -1}}
    return {"path": p.netcdf("ph.nc", field(PH), encoding=packing, format="NETCDF3_CLASSIC")}


@form
def netcdf_south_up_east_to_west_and_transposed(p):
    return {"path": p.netcdf("ph.nc", field(PH)[::-1, ::-1].T)}


@form
def netcdf_single_precision_axes(p):
    return {"path": p.netcdf("ph.nc", field(PH).assign_coords(lon=LON.astype("f4"), lat=LAT.astype("f4")))}


@form
def netcdf_with_one_time_step(p):
    return {"path": p.netcdf("ph.nc", field(PH).expand_dims(time=pd.to_datetime(["2020-07-01"])))}


@form
def netcdf_axes_named_x_and_y(p):
    return {"path": p.netcdf("ph.nc", field(PH).rename(lon="x", lat="y"))}


@form
def netcdf_two_dimensional_coordinates(p):
    lon, lat = np.meshgrid(LON, LAT)
    return {
        "path": p.netcdf(
            "ph.nc", xr.DataArray(PH.T, {"lon": (("a", "b"), lon.T), "lat": (("a", "b"), lat.T)}, ("a", "b"))
        )
    }


@form
def table_of_lon_and_lat(p):
    return {"path": p.text("ph.csv", field(PH).to_dataframe().sample(frac=1, random_state=1).to_csv())}


@pytest.mark.parametrize("name", FORMS)
def test_form(project, name):
    same(project.read("ph_h2o", FORMS[name](project)), nearest(PH))


@pytest.mark.parametrize(
    ("mark", "options", "entry"),
    [
        (np.nan, {}, {}),
        (-1, {"nodata": -1}, {}),
        (9.5, {}, {"nodata": 9.5}),
        *((mark, {}, {}) for mark in (-9999, -32768, 3.4e38, -3.4e38, 9.97e36)),
    ],
)
def test_nodata(project, mark, options, entry):
    path = project.tif("ph.tif", np.where(HOLE, mark, PH), **options)
    expected = nearest(np.where(HOLE, np.nan, PH))
    same(project.read("ph_h2o", {"path": path} | entry), expected)
    assert project.area["dropped"] == {"ph_h2o: no data": np.isnan(expected).sum()}


@pytest.mark.parametrize("crs", ["+proj=igh +datum=WGS84", "EPSG:32632", "EPSG:31467"])
def test_projections_such_as_homolosine(project, crs):
    x, y = centres(crs)
    transform, values = Affine(1500, 0, x.min() - 2000, 0, -1500, y.max() + 2000), pattern(4, 8, (25, 25))
    same(
        project.read("ph_h2o", {"path": project.tif("ph.tif", values, transform, crs)}), nearest(values, transform, crs)
    )


@pytest.mark.parametrize("parts", [("mapping",), ("lonlat",), ("mapping", "lonlat")])
def test_rotated_pole(project, parts):
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    crs = CRS.from_cf(mapping)
    rlon, rlat, values = -5.18 + 0.04 * np.arange(18), 1.78 - 0.04 * np.arange(12), PH
    data = xr.Dataset({"ph": (("rlat", "rlon"), values)}, {"rlon": rlon, "rlat": rlat})
    if "mapping" in parts:
        data["rotated_pole"] = ((), 0, mapping)
        data["ph"].attrs["grid_mapping"] = "rotated_pole"
    if "lonlat" in parts:
        lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(rlon, rlat))
        data = data.assign_coords(lon=(("rlat", "rlon"), lon), lat=(("rlat", "rlon"), lat))
    expected = nearest(values, Affine(0.04, 0, -5.2, 0, -0.04, 1.8), crs)
    same(project.read("ph_h2o", {"path": project.netcdf("ph.nc", data)}), expected)
    if len(parts) == 2:
        data["lat"] = data["lat"] + 0.2
        project.refuses("ph_h2o", {"path": project.netcdf("ph.nc", data)}, "disagree")


def test_uneven_axes(project):
    lat = LAT + 0.01 * np.sin(np.arange(12))
    data = field(PH).assign_coords(lat=lat)
    lon, lat = (xr.DataArray(axis) for axis in centres())
    same(
        project.read("ph_h2o", {"path": project.netcdf("ph.nc", data)}),
        data.sel(lon=lon, lat=lat, method="nearest").values,
    )


@pytest.mark.parametrize("name", ["ph_h2o", "temperature", "Pb_deposition"])
def test_longitudes_0_to_360_leave_no_seam_at_greenwich(project, name):
    project.polygons("border.gpkg", [shapely.box(-1.2, 51, 1.2, 52)], crs=4326)
    values, lon = pattern(4, 8, (8, 720)), np.arange(-179.75, 180, 0.5)
    data = xr.DataArray(values, {"lat": np.arange(53.75, 50, -0.5), "lon": lon}, ("lat", "lon"))
    turned = data.assign_coords(lon=lon % 360).sortby("lon")
    read = partial(project.read, name, run={"resolution": 5000})
    clean = read({"path": project.tif("clean.tif", values, Affine(0.5, 0, -180, 0, -0.5, 54))})
    assert project.area["mapped"] == project.area["total"]
    same(read({"path": project.tif("turned.tif", turned.values, Affine(0.5, 0, 0, 0, -0.5, 54))}), clean)
    same(read({"path": project.netcdf("turned.nc", turned)}), clean)
    same(
        read({"path": project.netcdf("cut.nc", turned.where((turned.lon < 5) | (turned.lon > 355), drop=True))}), clean
    )


def test_centres_on_pixel_edges_pick_the_same_pixel_either_way_up(project):
    values = pattern(4, 8, (200, 200))
    fine = Affine(100, 0, WEST, 0, -100, NORTH)
    same(project.read("ph_h2o", {"path": project.tif("a.tif", values, fine, 3035)}), values[5::10, 5::10])
    flipped = Affine(100, 0, WEST, 0, 100, SOUTH)
    same(project.read("ph_h2o", {"path": project.tif("b.tif", values[::-1], flipped, 3035)}), values[5::10, 5::10])


def test_climate_is_bilinear_and_tiles_show_no_seam(project):
    lon, lat = (xr.DataArray(axis) for axis in centres())
    expected = field(RAIN).interp(lon=lon, lat=lat).values
    same(project.read("precipitation", {"path": project.tif("rain.tif", RAIN)}), expected)
    same(project.read("precipitation", {"path": tiles(project, RAIN)}), expected)


MONTHS = pd.date_range("2021-01-01", periods=12, freq="MS")
SEASON = (1 + 0.5 * np.cos(np.arange(12) * np.pi / 6))[:, None, None]


def monthly(values, units, times=MONTHS):
    return xr.DataArray(values, {"time": times, "lat": LAT, "lon": LON}, attrs={"units": units})


def test_monthly_rain_is_added_up_in_every_form(project):
    clean, amounts = project.read("precipitation", {"path": project.tif("year.tif", RAIN)}), RAIN / 12 * SEASON
    for month, values in enumerate(amounts, 1):
        project.tif(f"prec_{month}.tif", values)
    per_second = amounts / MONTHS.days_in_month.to_numpy()[:, None, None] / 86400
    two_years = monthly(
        np.concatenate([amounts * 2, amounts]), "mm", pd.date_range("2020-01-01", periods=24, freq="MS")
    )
    for entry, tolerance in (
        ({"path": project.tif("bands.tif", amounts)}, 1e-6),
        ({"path": "bands.tif", "unit": "mm/yr"}, 1e-6),
        ({"path": "prec_*.tif", "product": "worldclim"}, 1e-6),
        ({"path": project.netcdf("a.nc", monthly(amounts, "mm/month"))}, 1e-6),
        ({"path": project.netcdf("b.nc", two_years), "year": 2021}, 1e-6),
        (
            {"path": project.netcdf("c.nc", monthly(per_second, "kg m-2 s-1"))},
            0.25 / 365 * 1.01,
        ),  # A year is 365.25 days.
    ):
        same(project.read("precipitation", entry), clean, tolerance)
    project.refuses("precipitation", {"path": "b.nc"}, "2020, 2021", "year = 2021")
    project.refuses("precipitation", {"path": "b.nc", "year": 2021, "band": 13}, "part of a year")
    project.refuses("precipitation", {"path": project.netcdf("d.nc", two_years[:11])}, "11 bands or steps")


def test_monthly_temperature_is_averaged(project):
    warmth = pattern(5, 10)
    clean = project.read("temperature", {"path": project.tif("year.tif", warmth)})
    kelvin = monthly(warmth + 273.15 + 20 * (SEASON - 1), "K")
    same(project.read("temperature", {"path": project.netcdf("t.nc", kelvin)}), clean)
    same(
        project.read(
            "temperature", {"path": project.tif("v1.tif", warmth * 10, dtype="int16"), "product": "worldclim"}
        ),
        clean,
    )
    same(project.read("temperature", {"path": "year.tif", "product": "worldclim"}), clean)


@pytest.mark.parametrize(
    ("product", "name", "factor"),
    [
        ("soilgrids", "organic_carbon", 100),
        ("soilgrids", "clay", 10),
        ("lucas", "organic_carbon", 10),
        ("hwsd", "clay", 1),
    ],
)
def test_products(project, product, name, factor):
    same(project.read(name, {"path": project.tif("a.tif", PH * factor), "product": product}), nearest(PH))


def test_depth_layers_are_weighted_over_each_ecosystems_depth(project):
    kinds = np.repeat([211, 231, 312, 311], 100).reshape(20, 20)
    cover = {"land_cover": {"path": project.tif("clc.tif", kinds, ON_COUNTRY, 3035), "legend": "corine"}}
    spans, layers = [(0, 5), (5, 15), (15, 30)], [PH - 1, PH, np.where(HOLE, np.nan, PH + 1)]
    paths = [
        project.tif(f"phh2o_{top}-{bottom}cm_mean.tif", values)
        for (top, bottom), values in zip(spans, layers, strict=True)
    ]
    top, middle, deep = map(nearest, layers)
    expected = np.select(
        [kinds == 211, kinds == 231],
        [(5 * top + 10 * middle + 15 * deep) / 30, (5 * top + 10 * middle + 5 * deep) / 20],
        (top + middle) / 2,
    )
    listed = [
        {"path": path, "top_cm": top, "bottom_cm": bottom} for path, (top, bottom) in zip(paths, spans, strict=True)
    ]
    data = xr.Dataset(
        {"ph": (("depth", "lat", "lon"), layers), "edges": (("depth", "two"), spans)}, {"lat": LAT, "lon": LON}
    )
    data["depth"] = ("depth", [2.5, 10, 22.5], {"units": "cm", "bounds": "edges"})
    for entry in ({"depths": listed}, {"path": "phh2o_*.tif"}, {"path": project.netcdf("ph.nc", data)}):
        same(project.read("ph_h2o", entry, cover), expected)
    project.refuses("ph_h2o", {"depths": listed[:2]}, "30 cm", "arable")
    project.refuses("ph_h2o", {"depths": listed[::2]}, "without gap")


class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


class Ranges(Quiet):
    def do_GET(self):
        wanted, path = (
            re.match(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")),
            Path(self.directory) / self.path[1:].split("?")[0],
        )
        if not (wanted and path.is_file()):
            return super().do_GET()
        content = path.read_bytes()
        part = content[int(wanted[1]) : int(wanted[2]) + 1]
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {wanted[1]}-{int(wanted[1]) + len(part) - 1}/{len(content)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        self.wfile.write(part)


@pytest.mark.parametrize("handler", [Quiet, Ranges])
def test_urls(project, handler, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(handler, directory=project.folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            site = f"http://127.0.0.1:{server.server_port}"
            for name in (
                project.tif("ph.tif", PH),
                project.netcdf("ph.nc", field(PH)),
                project.tif("b.bil", PH, driver="EHdr"),
            ):
                same(project.read("ph_h2o", {"path": f"{site}/{name}?key=secret"}), nearest(PH))
                assert "secret" not in (project.out / "run.json").read_text()
            project.refuses("ph_h2o", {"path": f"{site}/absent.tif"}, "404")
        finally:
            server.shutdown()


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_what_is_ambiguous_or_broken_is_refused(project):
    refuses = partial(project.refuses, "ph_h2o")
    refuses({"path": project.tif("a.tif", [PH, PH])}, "2 bands", "band = 1")
    refuses({"path": project.tif("b.tif", pattern(4, 8, (20, 20)), ON_COUNTRY, None)}, "no CRS", "crs =")
    refuses({"path": project.tif("c.tif", pattern(4, 8, (20, 20)), ON_COUNTRY)}, "in degrees")
    refuses({"path": project.tif("d.tif", PH, None, None)}, "where it lies")
    refuses({"path": project.tif("e.tif", PH, about={"scales": [0.5]}), "scale": 0.1}, "its own scale")
    refuses(
        {"path": project.netcdf("f.nc", xr.Dataset({"one": field(PH), "two": field(PH)}))}, "one, two", "variable ="
    )
    refuses({"path": "f.nc", "variable": "onne"}, 'Did you mean "one"')
    refuses({"path": "a.tiff"}, 'Did you mean "a.tif"')
    refuses({"path": "a.tif", "variable": "ph"}, "variable cannot be used")
    refuses({"path": "a.tif", "product": "chelsa"}, "not known", "unit and scale")
    project.tif("same_1.tif", PH), project.tif("same_2.tif", PH + 1)
    refuses({"path": "same_*.tif"}, "overlap")
    zipped(project, "same_1.tif", "same_2.tif")
    refuses({"path": "maps.zip"}, "inner/same_1.tif", "Name one")


@pytest.mark.parametrize("name", ["a.tif", "a.bil", "a.nc", "classic.nc", "a.zip", "a.asc"])
def test_a_file_that_is_cut_short_is_refused(project, name):
    if name.endswith("nc"):
        project.netcdf(name, field(PH), format="NETCDF3_CLASSIC" if name == "classic.nc" else "NETCDF4")
    else:
        project.tif(name, PH, driver={"bil": "EHdr", "asc": "AAIGrid"}.get(name[2:], "GTiff"))
    content = (project.folder / name).read_bytes()
    (project.folder / name).write_bytes(content[: len(content) // 2])
    project.refuses("ph_h2o", {"path": name})
