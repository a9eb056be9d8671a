from importlib.resources import files

import numpy as np
import pytest
import shapely
from pyproj import Geod

import critload
from critload.inputs.vectors.borders import countries
from helpers import EAST, NORTH, SOUTH, WEST

CODES = "AD AL AT BA BE BG BY CH CY CZ DE DK EE ES FI FR GB GR HR HU IE IS IT LI LT LU LV MC MD ME MK MT NL NO PL PT RO RS RU SE SI SK SM TR UA VA XK"  # noqa: E501


def outline(code):
    return countries([code])[0].geometry


def test_all_of_europe_is_shipped_valid_small_and_without_overlap():
    europe = countries(["europe"])
    assert set(CODES.split()) <= {country.code for country in europe}
    shapes = [country.geometry for country in europe]
    assert shapely.is_valid(shapes).all()
    assert shapely.area(shapes).sum() == pytest.approx(shapely.union_all(shapes).area, rel=1e-6)
    assert len((files("critload.inputs") / "data/borders.geojson.gz").read_bytes()) < 1_500_000


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("cz", "CZ"),
        ("Czech Republic", "CZ"),
        ("DEU", "DE"),
        ("UK", "GB"),
        ("EL", "GR"),
        ("north macedonia", "MK"),
        ("Türkiye", "TR"),
    ],
)
def test_names(name, code):
    assert countries([name])[0].code == code


@pytest.mark.parametrize(
    ("code", "km2"), [("DE", 357_600), ("CZ", 78_870), ("FR", 551_700), ("LU", 2586), ("MK", 25_700)]
)
def test_areas_are_near_the_official_ones(code, km2):
    area = sum(
        abs(Geod(ellps="WGS84").geometry_area_perimeter(part.exterior)[0]) for part in shapely.get_parts(outline(code))
    )
    assert area / 1e6 == pytest.approx(km2, rel=0.02)


@pytest.mark.parametrize(
    ("code", "inside", "outside"),
    [
        ("FR", (9.1, 42.2), (-53, 4)),  # Corsica, Guiana
        ("NO", (16, 78.7), (3.4, -54.4)),  # Svalbard, Bouvet
        ("NL", (5.5, 52.1), (-68.3, 12.2)),  # Bonaire
        ("PT", (-16.95, 32.74), (-31.2, 39.44)),  # Madeira, Flores
        ("ES", (3, 39.6), (-16.6, 28.3)),  # Mallorca, Tenerife
        ("RU", (37.6, 55.8), (100, 60)),
        ("FI", (19.93, 60.23), (18, 59.4)),  # Åland
        ("UA", (34.1, 45), (39, 45)),  # Crimea
    ],
)
def test_a_country_is_its_part_inside_the_emep_domain(code, inside, outside):
    assert shapely.contains_xy(outline(code), *inside)
    assert not shapely.contains_xy(outline(code), *outside)


def test_an_unknown_country_gets_a_suggestion():
    with pytest.raises(critload.InputError, match='Did you mean "Germany"'):
        countries(["Germny"])


def test_a_small_state_asks_for_a_finer_grid_and_then_works(project):
    with pytest.raises(critload.InputError, match="finer resolution"):
        project.run(run={"boundary": None, "country": "VA", "resolution": 20_000})
    project.run(run={"boundary": None, "country": "VA", "resolution": 50})
    assert project.area["mapped"] == pytest.approx(0.44, rel=0.1)


def test_a_boundary_with_a_filter_in_another_crs(project):
    halves = [shapely.box(WEST, SOUTH, WEST + 5000, NORTH), shapely.box(WEST + 5000, SOUTH, EAST, NORTH)]
    project.polygons("parts.shp", halves, to_crs=4326, NAME=["Val d'Or", "rest"])
    project.run(run={"boundary": {"path": "parts.shp", "where": "NAME = 'Val d''Or'"}})
    assert np.isfinite(project.raster("Pb_cl")).sum() == project.area["mapped"] == 100
    for where, message in (("NAME = 'nowhere'", "no polygon passes"), ("NAME ==== ", "Check where")):
        with pytest.raises(critload.InputError, match=message):
            project.run(run={"boundary": {"path": "parts.shp", "where": where}})
