"""The formats of shapes that are read, and the check that a file is what its name says and holds its own data.

GDAL goes by a file's contents, and would follow one that points at other files or at a server.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from rdsim.errors import InputError, suggest
from rdsim.inputs.names import matching_names
from rdsim.inputs.text import reading

_JSON = rb"\x1e?\{"
_XML = rb"(?s)<.{0,2000}?"
_SQLITE = rb"SQLite format 3"
BEGINNINGS = {
    ".geojson": _JSON,
    ".json": _JSON,
    ".topojson": _JSON,
    ".geojsonl": _JSON,
    ".geojsons": _JSON,
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": _SQLITE,
    ".sqlite": _SQLITE,
    ".fgb": rb"fgb\x03",
    ".kml": _XML + b"kml",
    ".gml": _XML + b"gml",
    ".gpx": _XML + b"gpx",
    ".tab": rb"(?i)!table",
    ".mif": rb"(?i)version",
    ".dxf": rb"(?s)(999.*?)?\s*0\s+SECTION",
}
"""A pattern for how a file of each format begins, once any text is in UTF-8."""

ARCHIVES = (".zip", ".kmz")
FORMATS = (*BEGINNINGS, *ARCHIVES)

_POINTERS = re.compile(
    rb"<OGR\w*DataSource|WFS_Capabilities|gdal_streamed_alg|<!ENTITY|<GDAL_WM|Product_Observational"
    rb"|^\s*open table\s|IsSeamless|^\s*file\s+\"[^\"]*[/\\:]",
    re.IGNORECASE | re.MULTILINE,
)
_FOREIGN_TABLE = re.compile(  # any virtual table but an index
    r"(?is)\bvirtual\s+table\b(?!.*\busing\s+(rtree|fts\d|Virtual(SpatialIndex|Elementary|KNN2?))\b)"
)
_NEEDS = {".shp": " A shapefile needs its .shx and .dbf beside it.", ".tab": " It needs its .dat, .map and .id."}


def check_contents(copy: Path, shown: Path) -> None:
    """Refuse a file that is not of its format, or that points to data elsewhere. Errors name the file `shown`."""
    with reading(copy) as file:
        start = file.read(2**20)
    if not re.match(BEGINNINGS[copy.suffix], start.removeprefix(b"\xef\xbb\xbf")):
        raise invalid(copy.suffix, shown)
    points_away = bool(_POINTERS.search(start.partition(b"\0")[0]))
    if start.startswith(_SQLITE):
        points_away |= _has_foreign_table(copy, shown)
    if points_away:
        problem = "this points to data elsewhere, and only local files that hold their own are read."
        raise InputError(f"{problem} Export the layer itself from a GIS.", file=shown, code="file-not-allowed")


def _has_foreign_table(copy: Path, shown: Path) -> bool:
    try:
        with closing(sqlite3.connect(copy)) as database:
            tables = database.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
    except sqlite3.Error:
        raise invalid(copy.suffix, shown) from None
    return any(_FOREIGN_TABLE.search(sql) for (sql,) in tables)


def invalid(suffix: str, shown: Path) -> InputError:
    """The error for a file that cannot be read as the format of this suffix."""
    problem = f"this is not a valid {suffix} file.{_NEEDS.get(suffix, '')} Export it again from a GIS."
    return InputError(problem, file=shown, code="file-invalid")


def choose_layer(layers: list[str], wanted: str | None) -> str:
    """The only layer, whatever it is called, or else the one of several that is wanted."""
    if not layers:
        raise InputError("the file holds no layer of shapes.", code="file-invalid")
    if len(layers) == 1:
        return layers[0]
    found = [] if wanted is None else matching_names(wanted, layers)
    if len(found) != 1:
        problem = f'say which layer, as in layer = "{layers[0]}". {suggest(wanted or "", layers)}'
        raise InputError(problem, code="missing-key" if wanted is None else "unknown-name")
    return found[0]
