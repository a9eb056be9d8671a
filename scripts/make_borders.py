"""Make the shipped borders from Natural Earth 1:10m (public domain), as packed in the npm package world-atlas.

npm pack world-atlas@2 && tar xf world-atlas-*.tgz
python scripts/make_borders.py package/countries-10m.json
"""

import gzip
import json
import sys
from pathlib import Path

import geopandas
import numpy as np
import shapely

from critload.grids.geodesy import DOMAIN

TARGET = Path(__file__).parents[1] / "pipeline/critload/inputs/data/borders.geojson.gz"

# ISO codes, our name, then other names. The source's own name is among them.
EUROPE = """
AD AND Andorra; AL ALB Albania; AT AUT Austria|Österreich; BA BIH Bosnia and Herzegovina|Bosnia and Herz.;
BE BEL Belgium; BG BGR Bulgaria; BY BLR Belarus; CH CHE Switzerland|Schweiz|Suisse; CY CYP Cyprus;
CZ CZE Czechia|Czech Republic; DE DEU Germany|Deutschland; DK DNK Denmark; EE EST Estonia; ES ESP Spain|España;
FI FIN Finland; FO FRO Faroe Islands|Faeroe Is.; FR FRA France; GB GBR United Kingdom|UK|Great Britain;
GG GGY Guernsey; GI GIB Gibraltar; GR GRC Greece|EL; HR HRV Croatia; HU HUN Hungary; IE IRL Ireland;
IM IMN Isle of Man; IS ISL Iceland; IT ITA Italy; JE JEY Jersey; LI LIE Liechtenstein; LT LTU Lithuania;
LU LUX Luxembourg; LV LVA Latvia; MC MCO Monaco; MD MDA Moldova|Republic of Moldova; ME MNE Montenegro;
MK MKD North Macedonia|Macedonia; MT MLT Malta; NL NLD Netherlands|The Netherlands; NO NOR Norway; PL POL Poland;
PT PRT Portugal; RO ROU Romania; RS SRB Serbia; RU RUS Russia|Russian Federation; SE SWE Sweden; SI SVN Slovenia;
SK SVK Slovakia|Slovak Republic; SM SMR San Marino; TR TUR Türkiye|Turkey; UA UKR Ukraine;
VA VAT Vatican City|Vatican|Holy See; XK XKX Kosovo
"""
BEYOND = """
AM ARM Armenia; AZ AZE Azerbaijan; GE GEO Georgia; KG KGZ Kyrgyzstan; KZ KAZ Kazakhstan; TJ TJK Tajikistan;
TM TKM Turkmenistan; UZ UZB Uzbekistan
"""
# Features that the source lists apart.
ANNEXES = {"FI": ["Åland"], "CY": ["N. Cyprus", "Cyprus U.N. Buffer Zone", "Akrotiri", "Dhekelia"], "KZ": ["Baikonur"]}
CRIMEA = shapely.box(32, 44, 36.7, 46.3)
# The source's rounding collapses the Vatican to a line. A box of about its area and place stands in.
VATICAN = shapely.box(12.449, 41.9005, 12.458, 41.906)


def inside_domain(geometry: shapely.Geometry) -> list[shapely.Geometry]:
    parts = []
    for part in shapely.get_parts(geometry):
        if part.bounds[2] - part.bounds[0] > 180:  # The ring runs across the date line.
            part = shapely.transform(part, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
        valid = shapely.make_valid(part, method="structure", keep_collapsed=False)
        parts += [piece for piece in shapely.get_parts(valid & shapely.box(*DOMAIN)) if piece.area > 0]
    return parts


def main(source: str) -> None:
    world = geopandas.read_file(source, layer="countries")
    rows, parts = {}, {}
    for table in (EUROPE, BEYOND):
        for entry in table.split(";"):
            code, long_code, names = entry.strip().split(" ", 2)
            rows[code] = {"code": code, "names": [*names.split("|"), long_code], "europe": table is EUROPE}
            features = world[world["name"].isin(rows[code]["names"] + ANNEXES.get(code, []))]
            parts[code] = [part for geometry in features.geometry for part in inside_domain(geometry)]
    # The source draws control on the ground. The UN, whose convention this serves, counts Crimea as Ukraine.
    parts["UA"] += [part for part in parts["RU"] if CRIMEA.contains(part)]
    parts["RU"] = [part for part in parts["RU"] if not CRIMEA.contains(part)]
    parts["VA"], parts["IT"] = [VATICAN], [part - VATICAN for part in parts["IT"]]

    features = []
    for code, properties in rows.items():
        geometry = shapely.union_all(parts[code], grid_size=1e-4)
        if geometry.is_empty:
            raise SystemExit(f"{source} has no polygon for {code}")
        outline = json.loads(shapely.to_geojson(geometry), parse_float=lambda text: round(float(text), 4))
        features.append({"type": "Feature", "properties": properties, "geometry": outline})
    credit = "Made with Natural Earth (public domain), by way of the npm package world-atlas"
    text = json.dumps({"type": "FeatureCollection", "credit": credit, "features": features}, separators=(",", ":"))
    TARGET.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
