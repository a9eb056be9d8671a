"""Lookup tables with several rows for a code, and the legend of EUNIS."""

import re
import tomllib

import numpy as np
import pandas as pd
import pyogrio
import pytest

import critload
from critload.inputs.context import Context
from critload.inputs.files.paths import Files
from critload.inputs.source import Lookup, Source
from critload.inputs.values.codes import legends
from critload.inputs.values.lookups import looked_up
from critload.names import ECOSYSTEMS
from helpers import ON_COUNTRY, same

# Synthetic, with the columns of the Harmonized World Soil Database 2.
LAYERS = """ID,HWSD2_SMU_ID,SEQUENCE,SHARE,LAYER,TOPDEP,PH_WATER,CLAY
1,2,2,30,D1,0,5.1,10%
2,2,2,30,D2,20,5.2,11%
3,2,1,70,D1,0,4.8,12%
4,2,1,70,D2,20,4.9,13%
5,1,1,100,D1,0,6.9,24%
6,1,1,100,D2,20,7.0,25%
"""


def values(project, name, **lookup):
    table = Lookup(**lookup)
    files = Files(project.folder, project.folder)
    codes, _ = looked_up(table, [], None, Context(name, Source(lookup=table), files, pytest.fail))
    return [codes(1), codes(2)]


def test_rows_are_selected_for_a_map(project):
    units = np.arange(400).reshape(20, 20) % 2 + 1
    lookup = {"path": project.text("t.csv", LAYERS), "key": "HWSD2_SMU_ID", "column": "PH_WATER"}
    lookup["select"] = {"layer": "d1", "SEQUENCE": 1}
    found = project.read("ph_h2o", {"path": project.tif("smu.tif", units, ON_COUNTRY, 3035), "lookup": lookup})
    same(found, np.where(units == 1, 6.9, 4.8))


def test_the_proposed_selection_gives_the_dominant_topsoil(project):
    path = project.text("t.csv", LAYERS)
    with pytest.raises(critload.InputError, match="listed twice") as error:
        values(project, "ph_h2o", path=path, column="PH_WATER")
    remedy = tomllib.loads(re.search("select = {.*}", str(error.value))[0])
    assert values(project, "ph_h2o", path=path, column="PH_WATER", **remedy) == [6.9, 4.8]
    assert values(project, "clay", path=path, **remedy) == [24, 12]


def test_no_choice_is_proposed_where_it_is_not_known(project):
    path = project.text("t.csv", "code,horizon,clay\n1,B,30\n1,A,10\n2,B,35\n2,A,15\n")
    with pytest.raises(critload.InputError, match=r'differ in horizon \(B, A\).*"horizon" = "\.\.\."'):
        values(project, "clay", path=path)
    with pytest.raises(critload.InputError, match='select: no row has horizon = "O"'):
        values(project, "clay", path=path, select={"horizon": "O"})
    assert values(project, "clay", path=path, select={"horizon": "A"}) == [10, 15]


def test_a_dbase_table(project):
    pyogrio.write_dataframe(pd.DataFrame({"CODE": [1, 2], "CLAY": [10.5, 15]}), project.folder / "t.dbf")
    assert values(project, "clay", path="t.dbf") == [10.5, 15]


@pytest.mark.parametrize(
    ("ecosystem", "codes"),
    [
        ("wetland", ["X04", "X28", "B1.8", "B1.83", "N1H", "N1J"]),
        ("grassland", ["B1.9", "X27", "X09"]),
        ("arable", ["X06", "X07"]),
        ("none", ["X01", "X24", "B1.81", "B1.3"]),
    ],
)
def test_eunis_complexes_and_dunes(ecosystem, codes):
    assert {ECOSYSTEMS[legends()["eunis"](code)] for code in codes} == {ecosystem}
