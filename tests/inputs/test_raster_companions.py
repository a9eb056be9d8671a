"""What GDAL's formats say beside their numbers: masks, attribute tables and lengths."""

import logging

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from rasterio.enums import ColorInterp

from helpers import ON_COUNTRY, moved, nearest, pattern, same

PH = pattern(4, 8)
SEEN = np.ones(PH.shape, dtype=bool)
SEEN[5, 7:9] = False
NUMBERS = np.repeat([1, 2, 3, 4], 100).reshape(20, 20)
CODES, ECOSYSTEMS = ["112", "211", "312", "411"], np.array([-1, 0, 1, 5, 4])[NUMBERS]


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_an_alpha_band_is_a_mask(project, dtype):
    about = {"colorinterp": [ColorInterp.gray, ColorInterp.alpha]}
    path = project.tif("a.tif", [PH * 10, 255 * SEEN], dtype=dtype, about=about, alpha="YES")
    same(project.read("ph_h2o", {"path": path, "scale": 0.1}), nearest(np.where(SEEN, PH, np.nan)))


def test_a_mask_and_a_nodata_value_both_count(project):
    with rasterio.open(project.folder / project.tif("a.tif", PH, nodata=PH[4, 6]), "r+") as file:
        file.write_mask(SEEN)
    same(project.read("ph_h2o", {"path": "a.tif"}), nearest(np.where(SEEN & (PH[4, 6] != PH), PH, np.nan)))


def numbered(project, name="a.tif", numbers=NUMBERS, transform=ON_COUNTRY, **columns):
    project.tif(name, numbers, transform, 3035, "uint8")
    if columns:
        table = pd.DataFrame({"Value": np.unique(numbers), "Count": 100} | columns)
        pyogrio.write_dataframe(table, project.folder / f"{name}.vat.dbf", driver="ESRI Shapefile")
    return {"path": name, "legend": "corine"}


def aux_xml(project, content):
    project.text("a.tif.aux.xml", f'<PAMDataset><PAMRasterBand band="1">{content}</PAMRasterBand></PAMDataset>')
    return numbered(project)


def categories(names):
    return f"<CategoryNames><Category/>{''.join(f'<Category>{name}</Category>' for name in names)}</CategoryNames>"


FIELD = '<FieldDefn index="{}"><Name>{}</Name><Type>0</Type><Usage>{}</Usage></FieldDefn>'
FIELDS = FIELD.format(0, "clc", 0) + FIELD.format(1, "n", 5)
ROWS = "".join(f'<Row index="{n}"><F>{code}</F><F>{n + 1}</F></Row>' for n, code in enumerate(CODES))
TABLES = {
    "dbf": lambda p: numbered(p, LEVEL1=[1, 2, 3, 4], CODE_18=CODES, Red=[1, 2, 3, 4]),
    "eunis": lambda p: numbered(p, habitat=["J1", "I1", "G3", "D1"]) | {"legend": "eunis"},
    "categories": lambda p: aux_xml(p, categories(CODES)),
    "labels": lambda p: aux_xml(p, categories(f"{code} - some class" for code in CODES)),
    "gdal": lambda p: aux_xml(
        p,
        f"<GDALRasterAttributeTable>{FIELDS}{ROWS}</GDALRasterAttributeTable>",
    ),
    "the official numbers": lambda p: numbered(p, numbers=np.array([0, 2, 12, 24, 35])[NUMBERS], CODE_18=CODES),
    "lookup": lambda p: numbered(p, C=CODES) | {"lookup": {"path": "a.tif.vat.dbf", "key": "Value", "column": "C"}},
}


@pytest.mark.parametrize("form", TABLES)
def test_codes_in_an_attribute_table(project, form):
    same(project.read("land_cover", TABLES[form](project)), ECOSYSTEMS)


def test_each_tile_goes_by_its_own_table(project):
    numbered(project, "t1.tif", NUMBERS[:10], code=CODES[:2])
    numbered(project, "t2.tif", NUMBERS[:10], moved(ON_COUNTRY, 0, 10), code=CODES[2:])
    same(project.read("land_cover", {"path": "t*.tif", "legend": "corine"}), ECOSYSTEMS)


def test_tables_that_leave_doubt_are_asked_about(project):
    entry = numbered(project, CODE_12=CODES[::-1], CODE_18=CODES)
    project.advice("land_cover", entry, "CODE_12, CODE_18")
    same(project.read("land_cover", entry | {"column": "CODE_18"}), ECOSYSTEMS)
    entry = numbered(project, "b.tif", LABEL=["Town", "Fields", "Coniferous forest", "Marsh"])
    project.advice("land_cover", entry, '3 "Coniferous forest"')


def test_values_in_an_attribute_table(project):
    path = numbered(project, PH_X10=[45, 50, 62, 71], clay=[5, 10, 20, 30])["path"]
    same(project.read("clay", {"path": path}), np.array([0, 5, 10, 20, 30])[NUMBERS])
    same(
        project.read("ph_h2o", {"path": path, "column": "PH_X10", "scale": 0.1}),
        np.array([0, 4.5, 5, 6.2, 7.1])[NUMBERS],
    )
    project.look("organic_matter", {"path": path})
    assert "attribute table" in project.warnings


@pytest.mark.parametrize(
    ("name", "driver"), [("a.img", "ENVI"), ("a.bil", "EHdr"), ("a.rst", "RST"), ("a.sdat", "SAGA")]
)
def test_a_raw_file_that_lacks_its_end_is_refused(project, name, driver):
    path = project.folder / project.tif(name, PH, driver=driver)
    assert 4 < project.look("ph_h2o", {"path": name}) < 8
    path.write_bytes(path.read_bytes()[:-4])
    project.advice("ph_h2o", {"path": name}, "shorter than its header says")


def test_a_cut_geopackage_of_polygons_is_not_called_a_raster(project):
    path = project.folder / project.polygons("a.gpkg", project.halves(), ph=[5, 6])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match="whole") as error:
        project.look("ph_h2o", {"path": "a.gpkg", "column": "ph"})
    assert "raster" not in str(error.value)


def test_a_large_ascii_grid_is_parsed_once_and_says_so(project, monkeypatch, caplog):
    monkeypatch.setattr("critload.inputs.rasters.gdal.files.LEAST_COPIED_BYTES", 0)
    path, real, opened = project.tif("a.asc", np.where(SEEN, PH, -1), driver="AAIGrid", nodata=-1), rasterio.open, []
    monkeypatch.setattr(
        rasterio, "open", lambda name, *more, **keys: opened.append(str(name)) or real(name, *more, **keys)
    )
    with caplog.at_level(logging.INFO, "critload"):
        same(project.read("ph_h2o", {"path": path}), nearest(np.where(SEEN, PH, np.nan)))
    assert "a.asc: reading its text once" in caplog.text
    assert sum(name.endswith("copy.tif") for name in opened) == 2  # to write, and for all windows
