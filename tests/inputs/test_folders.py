"""Datasets that are folders, as they lie and zipped."""

import hashlib
import sqlite3
import struct
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import CRS

from critload.inputs.files.paths import Files
from helpers import EAST, NORTH, ON_COUNTRY, SOUTH, WEST, moved, pattern, same

HALVES = np.tile(np.repeat([4.5, 6.5], 10), (20, 1))
PH = pattern(4, 8, (20, 20))


def zipped(project, name, folder, top=""):
    with zipfile.ZipFile(project.folder / name, "w") as archive:
        for file in sorted((project.folder / folder).rglob("*")):
            if file.is_file():
                archive.writestr(top + file.relative_to(project.folder / folder).as_posix(), file.read_bytes())
    return name


def geodatabase(project):
    frame = geopandas.GeoDataFrame({"ph": [4.5, 6.5]}, geometry=project.halves(), crs=3035)
    frame.to_file(project.folder / "soil.gdb", driver="OpenFileGDB", layer="topsoil")
    return "soil.gdb"


def arcinfo_grid(folder, values):
    """One uncompressed tile of floats, laid out as GDAL's description of the format has it."""
    folder.mkdir(parents=True)
    header = bytearray(308)
    header[:8] = b"GRID1.2\0"
    struct.pack_into(">ii", header, 16, 2, 0)
    struct.pack_into(">dd", header, 256, 1000, 1000)
    struct.pack_into(">iiiii", header, 288, 1, 1, 20, 1, 20)
    tile = struct.pack(">h", 2 * values.size) + values.astype(">f4").tobytes()

    def with_head(body):
        return struct.pack(">ii16xi72x", 0x270A, -1004, 50 + len(body) // 2) + body

    for name, content in {
        "hdr": header,
        "dblbnd": struct.pack(">4d", WEST, SOUTH, EAST, NORTH),
        "sta": struct.pack(">4d", values.min(), values.max(), values.mean(), values.std()),
        "w001001": with_head(tile),
        "w001001x": with_head(struct.pack(">ii", 50, 2 * values.size)),
    }.items():
        (folder / f"{name}.adf").write_bytes(content)


@pytest.mark.parametrize(
    "path",
    [
        "soil.gdb/",
        "soil.gdb/*",
        "*.gdb",
        "soil.gdb/gdb",
        "deep.zip",
        "deep.zip/DATA",
        "deep.zip!DATA\\soil.gdb",
        "deep.zip/DATA/soil.gdb/*",
        "deep.zip/*/*.gdb",
        "bare.zip",
        "backslashes.zip",
        "outer.zip",
        "outer.zip/Results/deep.zip",
        "outer.zip/Results/deep.zip/DATA/soil.gdb",
    ],
)
def test_a_geodatabase(project, path):
    zipped(project, "deep.zip", geodatabase(project), "DATA/soil.gdb/")
    zipped(project, "bare.zip", "soil.gdb")
    with zipfile.ZipFile(project.folder / "outer.zip", "w") as archive:
        archive.write(project.folder / "deep.zip", "Results/deep.zip")
    zipped(project, "backslashes.zip", "soil.gdb", "soil.gdb\\")
    same(project.read("ph_h2o", {"path": path}), HALVES)


def test_a_layer_named_as_arcgis_does_gets_advice_that_works(project):
    project.refuses("ph_h2o", {"path": f"{geodatabase(project)}/topsoil"}, "at soil.gdb", 'layer = "topsoil"')
    same(project.read("ph_h2o", {"path": "soil.gdb", "layer": "topsoil"}), HALVES)


@pytest.mark.parametrize("path", ["work/ph", "work", "work/ph/hdr.adf", "work/ph/*.adf", "a.zip", "a.zip/ph/hdr.adf"])
def test_an_arcinfo_grid(project, path):
    arcinfo_grid(project.folder / "work/ph", PH)
    project.text("work/ph/prj.adf", CRS(3035).to_wkt("WKT1_ESRI"))
    zipped(project, "a.zip", "work")
    same(project.read("ph_h2o", {"path": path}), PH)


@pytest.mark.parametrize("path", ["ph.zarr", "ph.zarr/ph", "in.zip", "in.zip/ph.zarr/ph", "bare.zarr.zip"])
def test_a_zarr_store(project, path):
    zipped(project, "in.zip", project.tif("ph.zarr", PH, ON_COUNTRY, "EPSG:3035", driver="Zarr"), "ph.zarr/")
    zipped(project, "bare.zarr.zip", "ph.zarr")
    same(project.read("ph_h2o", {"path": path}), PH)


@pytest.mark.parametrize("path", ["maps", "maps.zip"])
def test_a_folder_of_shapefiles(project, path):
    (project.folder / "maps").mkdir()
    project.polygons("maps/topsoil.shp", project.halves(), ph=[4.5, 6.5])
    project.polygons("maps/pits.shp", [shapely.Point(WEST, SOUTH)])
    project.polygons("maps/subsoil.shp", project.halves(), ph=[7, 8])
    zipped(project, "maps.zip", "maps")
    project.refuses("ph_h2o", {"path": path}, "subsoil", "topsoil", 'layer = "NAME"')
    same(project.read("ph_h2o", {"path": path, "layer": "topsoil"}), HALVES)
    assert any(name.endswith(("topsoil.dbf", "maps.zip")) for name in project.result.record["inputs"])


@pytest.mark.parametrize("path", ["tiles", "tiles.zip"])
def test_no_single_tile_is_proposed_for_the_whole(project, path):
    (project.folder / "tiles").mkdir()
    for name, left in (("west", 0), ("east", 10)):
        shifted = moved(ON_COUNTRY, left, 0)
        project.tif(f"tiles/{name}.tif", PH[:, left : left + 10], shifted, "EPSG:3035")
    zipped(project, "tiles.zip", "tiles")
    project.refuses("ph_h2o", {"path": path}, "east.tif, west.tif", f'"{path}/NAME"', "with a *")
    same(project.read("ph_h2o", {"path": f"{path}/*.tif"}), PH)


def test_an_archives_only_plain_map_is_taken_before_a_folder(project):
    arcinfo_grid(project.folder / "work/ph", PH + 1)
    project.tif("work/ph.tif", PH, ON_COUNTRY, "EPSG:3035")
    same(project.read("ph_h2o", {"path": zipped(project, "a.zip", "work")}), PH)


def test_a_folder_is_recorded_by_its_content(project):
    folder = project.folder / geodatabase(project)
    lines = [f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}\n" for file in sorted(folder.iterdir())]
    project.text("soil.gdb/_gdb.PC.1.sr.lock", "")
    inputs = project.run({"ph_h2o": {"path": "soil.gdb"}}).record["inputs"]
    assert [name for name in inputs if "soil.gdb" in name] == [str(folder)]
    assert inputs[str(folder)]["sha256"] == hashlib.sha256("".join(lines).encode()).hexdigest()


def test_an_edit_that_is_only_in_the_journal_is_recorded(project):
    path = project.polygons("soil.gpkg", project.halves(), ph=[4.5, 6.5])
    with closing(sqlite3.connect(project.folder / path)) as database:
        database.executescript("PRAGMA journal_mode = WAL; UPDATE gpkg_contents SET description = 'edited'")
        files = Files(project.folder, project.folder / "scratch")
        files.find(path)
        assert list(files.checksums()) == [str(project.folder / name) for name in (path, f"{path}-wal")]
    assert list(files.checksums()) == [str(project.folder / path)]


def test_an_archive_cannot_write_outside_its_folder(project):
    content = (project.folder / project.tif("ph.tif", PH, ON_COUNTRY, "EPSG:3035")).read_bytes()
    with zipfile.ZipFile(project.folder / "a.zip", "w") as archive:
        archive.writestr(f"{'../' * 9}{project.folder.as_posix()}/escaped.tif", content)
    same(project.read("ph_h2o", {"path": "a.zip"}), PH)
    assert not (project.folder / "escaped.tif").exists()


def test_a_full_temporary_folder_is_not_blamed_on_the_archive(project, monkeypatch):
    def full(*given):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "extract", full)
    project.refuses("ph_h2o", {"path": zipped(project, "a.zip", geodatabase(project))}, "no room", "TMPDIR")
