import csv

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

import critload
from critload.inputs.tables import reading

CLEAN = """site,ph_h2o,organic_carbon,clay,precipitation,temperature,ecosystem,lon,lat
Žďár,5.5,2.5,12,1200,7.5,coniferous_forest,15.9,49.5
Plzeň,6.8,1.25,25,640,8.5,arable,13.4,49.7
Třebíč,4.6,6,8,880,-1.5,grassland,15.8,49.2
"""
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
RESULTS = ["Cd_cl", "Pb_cl", "Hg_cl", "Zn_crit_total"]


def sites(project, name, config=None, out="out.csv"):
    critload.sites(project.folder / name, out=project.folder / out, config=config)
    return pd.read_csv(project.folder / out) if out.endswith("csv") else project.folder / out


@pytest.fixture
def clean(project):
    found = sites(project, project.text("clean.csv", CLEAN))
    assert found[RESULTS].notna().all(axis=None)
    return found


FORMS = {
    "byte-order mark": (CLEAN, "utf-8-sig"),
    "UTF-16": (CLEAN.replace(",", "\t"), "utf-16"),
    "UTF-16 without a mark": (CLEAN, "utf-16-le"),
    "code page": (CLEAN, "cp1250"),
    "Windows line ends": (CLEAN.replace("\n", "\r\n"), "utf-8"),
    "old Mac line ends": (CLEAN.replace("\n", "\r"), "utf-8"),
    "semicolons and decimal commas": (EUROPEAN, "utf-8"),
    "thousands marks": (EUROPEAN.replace("1200", "1.200").replace("-1,5", "−1,5"), "utf-8"),
    "quoted thousands": (CLEAN.replace("1200", '"1,200"'), "utf-8"),
    "sep line": ("sep=;\n" + EUROPEAN, "utf-8"),
    "spaces as delimiter": (CLEAN.replace(",", "   "), "utf-8"),
    "padding": (CLEAN.replace(",", " , "), "utf-8"),
    "case and spaces": (
        "Site, pH (H2O) ,Organic Carbon,CLAY,Precipitation,Temperature,Ecosystem,Lon,Lat\n" + BODY,
        "utf-8",
    ),
    "units in headers": (
        "site,pH_H2O,OC [g/kg],Clay %,precipitation (m/yr),temperature (°C),ecosystem\n"
        "a,5.5,25,12,1.2,7.5,Coniferous forest\nb,6.8,12.5,25,0.64,8.5,ARABLE\nc,4.6,60,8,0.88,-1.5,grassland",
        "utf-8",
    ),
    "a row of units": (
        "site,ph_h2o,organic_carbon,clay,precipitation,temperature,ecosystem\n,-,g/kg,%,mm,°C,\n"
        "a,5.5,25,12,1200,7.5,coniferous_forest\nb,6.8,12.5,25,640,8.5,arable\nc,4.6,60,8,880,-1.5,grassland",
        "utf-8",
    ),
    "title and empty rows": ("Soil survey, clay, 2020;;\n\n" + EUROPEAN.replace("\n", "\n;;;\n\n"), "utf-8"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(project, clean, form):
    pd.testing.assert_frame_equal(sites(project, project.text("form.csv", *FORMS[form]))[RESULTS], clean[RESULTS])


def test_a_guessed_code_page_is_announced_and_can_be_set(project, caplog):
    name = project.text("old.csv", CLEAN, "cp1250")
    sites(project, name)
    assert "not UTF-8" in caplog.text
    assert sites(project, name, {"sites": {"encoding": "cp1250"}})["site"].tolist() == ["Žďár", "Plzeň", "Třebíč"]


def test_a_spreadsheet_with_a_title_other_sheets_and_numbers_as_text(project, clean):
    table = pd.read_csv(project.folder / "clean.csv").astype(object)
    table.loc[0, "ph_h2o"] = "5,5"
    with pd.ExcelWriter(project.folder / "book.xlsx") as book:
        pd.DataFrame({"About": ["Notes"]}).to_excel(book, sheet_name="about")
        table.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
        book.sheets["data"]["A1"] = "Survey"
    pd.testing.assert_frame_equal(sites(project, "book.xlsx")[RESULTS], clean[RESULTS])


def test_columns_can_be_mapped_and_constants_stand_in(project, clean):
    name = project.text("own.csv", "Reaktion,Humus,Ton,CLC\n5.5,50,12,312\n")
    inputs = {
        "ph_h2o": {"column": "Reaktion"},
        "organic_matter": {"column": "humus", "unit": "g/kg"},
        "clay": {"column": "Ton"},
        "land_cover": {"column": "CLC", "legend": "corine"},
        "precipitation": {"value": 1200},
        "temperature": {"value": 7.5},
    }
    pd.testing.assert_frame_equal(sites(project, name, {"inputs": inputs})[RESULTS], clean[RESULTS][:1])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x,NA,2,12,700,8,arable,1,1", "ph_h2o: no value"),
        ("x,n.d.,2,12,700,8,arable,1,1", "ph_h2o: no value"),
        ("x,55,2,12,700,8,arable,1,1", "55 is impossible"),
        ("x,acid,2,12,700,8,arable,1,1", '"acid" is not a number'),
        ("x,5,<0.2,12,700,8,arable,1,1", "detection limit"),
        ("x,5,2,12,700,8,jungle,1,1", '"jungle" is not in'),
        ("x,5,2,12,700,8,water,1,1", "not an ecosystem"),
        ("x,5,5,2,12,700,8,arable,1,1", "may have shifted"),
    ],
)
def test_one_bad_row_gets_a_reason_and_does_not_stop_the_rest(project, clean, row, reason):
    found = sites(project, project.text("bad.csv", f"{CLEAN}{row}\n"))
    pd.testing.assert_frame_equal(found[RESULTS][:3], clean[RESULTS])
    assert np.isnan(found["Pb_cl"][3])
    assert reason in found["problem"][3]
    assert found["problem"][:3].isna().all()


def test_a_column_that_the_model_does_not_need_is_left_alone(project, clean):
    text = "".join(f"{line},{'depth' if line == HEADER else '0-30'}\n" for line in CLEAN.splitlines())
    pd.testing.assert_frame_equal(sites(project, project.text("t.csv", text))[RESULTS], clean[RESULTS])


def test_a_given_header_loses_no_row_silently(project, caplog):
    config = {"sites": {"header": ["id", "ph_h2o", "om"]}}
    assert sites(project, project.text("t.csv", "a,5.5,NA\nb,6,4\n"), config)["id"].tolist() == ["a", "b"]
    assert "before line" not in caplog.text
    assert sites(project, project.text("t.csv", "Ort,Reaktion,Humus\nb,6,4\n"), config)["id"].tolist() == ["b"]
    assert "before line 2" in caplog.text


def test_values_below_a_detection_limit_can_be_used(project, clean):
    name = project.text("low.csv", CLEAN.replace("1.25", "< 2.5"))
    pd.testing.assert_frame_equal(sites(project, name, {"sites": {"below_limit": "half"}})[RESULTS], clean[RESULTS])


def test_a_mark_that_could_be_either_is_not_guessed(project):
    name = project.text("marks.csv", "ph_h2o;om;precipitation;temperature\n5;4;1.200;8\n6;4;800;8\n")
    assert "thousands mark" in sites(project, name)["problem"][0]
    assert sites(project, name, {"sites": {"decimal": ","}})["leaching"][0] > 0.6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("ph_h2o", "pH"), "how pH was measured"),
        (CLEAN.replace("lon", "Clay"), "all read as"),
        (CLEAN.replace("clay", "clay (bananas)"), "not understood"),
        (CLEAN.replace("Plzeň", '"Plzeň'), "line 3 opens a quotation mark"),
        ("ph_h2o,om\n55,3\n61,4\n48,2\n", "pH x 10"),
        ("ph_h2o,om,clay\n5,3,0.3\n6,3,0.14\n4,3,0.2\n", "fraction"),
        ("a,b\n1,2\n", "nothing can be computed"),
        (HEADER, "no rows"),
        ("", "empty"),
        ("\0\1\2binary\0" + "x" * 50, "not a text file"),
    ],
)
def test_faults_of_the_whole_table_stop_it(project, text, message):
    with pytest.raises(critload.InputError, match=f"bad.csv.*{message}"):
        sites(project, project.text("bad.csv", text))
    assert not (project.folder / "out.csv").exists()


def test_a_table_past_the_limit_is_refused_unread(project):
    with (project.folder / "huge.csv").open("wb") as file:
        file.truncate(reading.MOST_BYTES + 1)
    with pytest.raises(critload.InputError, match="the limit is 200,000,000"):
        sites(project, "huge.csv")


def test_users_text_stays_text(project):
    texts = ["=HYPERLINK(1)", "+A1", "@x", "-2+3", "007", "1e5", 'a "b", c\nd', "NA", "-4.5"]
    with (project.folder / "t.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [["=id", "ph_h2o", "lon", "lat", "FID", "Flags"], *([text, 6, 10, 50, "x", "y"] for text in texts)]
        )
    sites(project, "t.csv")
    with (project.folder / "out.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["'=id", *(f"'{text}" for text in texts[:4]), *texts[4:]]
    column = next(openpyxl.load_workbook(sites(project, "t.csv", out="out.xlsx")).active.columns)
    assert [(cell.value, cell.data_type) for cell in column] == [(text, "s") for text in ["=id", *texts]]
    layer = gpd.read_file(sites(project, "t.csv", out="out.gpkg"))
    assert layer["=id"].tolist() == texts
    assert set(layer["FID_input"]) | set(layer["Flags_input"]) == {"x", "y"}


def test_a_geopackage_of_points(project, clean):
    name = project.text("t.csv", CLEAN.replace("13.4", ""))
    layer = gpd.read_file(sites(project, name, out="out.gpkg"))
    assert (layer.crs.to_epsg(), layer.geometry[0].coords[0], layer.geometry[1]) == (4326, (15.9, 49.5), None)
    assert layer["Pb_cl"].tolist() == pytest.approx(clean["Pb_cl"].tolist())
    assert "coordinates" in layer["problem"][1]


def test_no_input_and_no_other_layer_is_overwritten(project):
    name = project.text("t.csv", CLEAN)
    for out, message in ((name, "never overwritten"), ("border.gpkg", "would be lost")):
        before = (project.folder / out).read_bytes()
        with pytest.raises(critload.InputError, match=message):
            sites(project, name, out=out)
        assert (project.folder / out).read_bytes() == before


def test_a_column_with_a_results_name_is_kept_apart(project):
    found = sites(project, project.text("t.csv", "ph_h2o,om,ecosystem,leaching (mm),Pb_cl\n6,4,Forest,300,old\n"))
    assert found.loc[0, ["ecosystem", "ecosystem_result", "leaching", "Pb_cl_input"]].tolist() == [
        "Forest",
        "mixed_forest",
        0.3,
        "old",
    ]
    assert found["Pb_cl"][0] > 0
