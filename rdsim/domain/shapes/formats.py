"""The formats of shapes that are read, and how each is handed to GDAL.

GDAL goes by a file's contents, and would follow one that points at other files or at a server. So each is checked to
be what its name says and to hold its own data, and is then read from a copy in a folder of its own.
"""

import json
import re
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from rdsim.errors import InputError, notify, suggest
from rdsim.inputs.names import NameIndex
from rdsim.inputs.text import SIDE_FILES, beside, check_readable, read_text, reading

LIMIT_MB = 1000
TEXT_MARK = "'"
"""Put before each text of a TopoJSON file, whose driver has no other way to be kept from making dates of codes."""

_SQLITE = rb"SQLite format 3"
_BEGINNINGS = {  # of the file, once any text is in UTF-8
    **dict.fromkeys((".geojson", ".json", ".topojson", ".geojsonl", ".geojsons"), rb"\x1e?\{"),
    **{".shp": rb"\0\0\x27\x0a", ".gpkg": _SQLITE, ".sqlite": _SQLITE, ".fgb": rb"fgb\x03"},
    **{suffix: rb"(?s)<.{0,2000}?" + root for suffix, root in ((".kml", b"kml"), (".gml", b"gml"), (".gpx", b"gpx"))},
    **{".tab": rb"(?i)!table", ".mif": rb"(?i)version", ".dxf": rb"(?s)(999.*?)?\s*0\s+SECTION"},
}
FORMATS = (*_BEGINNINGS, ".zip", ".kmz")
_UNICODE = (".geojson", ".json", ".topojson", ".geojsonl", ".geojsons", ".kml", ".gml", ".gpx")
_POINTERS = re.compile(
    rb"<OGR\w*DataSource|WFS_Capabilities|gdal_streamed_alg|<!ENTITY|<GDAL_WM|Product_Observational"
    rb"|^\s*open table\s|IsSeamless|^\s*file\s+\"[^\"]*[/\\:]",
    re.IGNORECASE | re.MULTILINE,
)
_LINKED_CRS = r'"type"\s*:\s*"(link|url)[^"]*"[^{}]*\{[^{}]*"(href|url)"|"(href|url)"[^{}]*\}[^{}]*"(link|url)"'
_OPTIONS = {suffix: {"DATE_AS_STRING": "YES"} for suffix in (".geojson", ".json")}  # or 11-02-30 would be a date


class Source(NamedTuple):
    """What to give pyogrio."""

    path: Path
    layer: str | None
    options: Mapping[str, Any]


def stage(path: Path, layer: str | None, folder: Path) -> Source:
    """Copy or unpack a file of shapes into `folder`, and check it."""
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"'{path}' is not a map of shapes. Use {', '.join(_BEGINNINGS)}, .kmz or a .zip of one.")
    family = [path, *beside(path, *SIDE_FILES.get(suffix, ()))]
    for file in family:
        check_readable(file)
    if suffix in (".zip", ".kmz"):
        copy, layer = _unzip(path, layer, folder)
    else:
        if sum(file.stat().st_size for file in family) > LIMIT_MB * 2**20:
            raise InputError(f"the file is larger than the limit of {LIMIT_MB} MB for shapes.", file=path)
        copy, *_ = [shutil.copyfile(file, folder / f"layer{file.suffix.lower()}") for file in family]
    if copy.suffix in _UNICODE:
        copy = _as_utf8(copy, copy if suffix in (".zip", ".kmz") else path, path)
    if copy.suffix != ".gdb":
        _check_contents(copy, path)
    return Source(
        copy, layer, {"encoding": _encoding(copy, path)} if copy.suffix == ".shp" else _OPTIONS.get(copy.suffix, {})
    )


def invalid(suffix: str, shown: Path) -> InputError:
    needs = {".shp": " A shapefile needs its .shx and .dbf beside it.", ".tab": " It needs its .dat, .map and .id."}
    return InputError(
        f"this is not a valid {suffix} file.{needs.get(suffix, '')} Export it again from a GIS.", file=shown
    )


def one_of(layers: list[str], wanted: str | None) -> str:
    if not layers:
        raise InputError("the file holds no layer of shapes.")
    if wanted is None and len(layers) == 1:
        return layers[0]
    if wanted is None or len(found := NameIndex([(name,) for name in layers]).matches((wanted,))) != 1:
        raise InputError(f'say which layer, as in layer = "{layers[0]}". {suggest(wanted or "", layers)}')
    return layers[found[0]]


def _as_utf8(copy: Path, original: Path, shown: Path) -> Path:
    with reading(copy) as file:
        declared = re.match(rb"<\?xml[^>]*encoding=.((?!utf)[\w-]+)", file.read(200), re.IGNORECASE)
    try:
        text = copy.read_text(declared[1].decode()) if declared else read_text(original, LIMIT_MB)
    except (LookupError, UnicodeError):
        raise invalid(copy.suffix, shown) from None
    text = re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text.lstrip())
    if copy.suffix == ".gml":  # GDAL would fetch the schema, and can do without.
        text = re.sub(r"""\s[\w:]*schemaLocation\s*=\s*("[^"]*"|'[^']*')""", "", text, flags=re.IGNORECASE)
    if "json" in copy.suffix and re.search(_LINKED_CRS, text, re.IGNORECASE):
        raise InputError("its CRS is a link, and only local files are read. Export it again in WGS84.", file=shown)
    if "<NetworkLink" in text:
        notify("links-not-followed", f"{shown} links to other files, which are not followed.")
        text = re.sub(r"(?s)<NetworkLink\b.*?</NetworkLink>", "", text)
    if copy.suffix in (".geojsonl", ".geojsons"):  # one feature to a line
        features = ",".join(filter(str.strip, text.replace("\x1e", "").split("\n")))
        text, copy = f'{{"type": "FeatureCollection", "features": [{features}]}}', copy.with_suffix(".geojson")
    if "json" in copy.suffix and re.search(r'"type"\s*:\s*"Topology"', text):
        try:
            text, copy = json.dumps(json.loads(text, object_hook=_marked)), copy.with_suffix(".topojson")
        except (ValueError, RecursionError):
            raise invalid(copy.suffix, shown) from None
    copy.write_text(text, "utf-8")
    return copy


def _marked(member: dict[str, Any]) -> dict[str, Any]:
    if isinstance(values := member.get("properties"), dict) and member.get("type") != "name":
        member["properties"] = {
            key: TEXT_MARK + value if isinstance(value, str) else value for key, value in values.items()
        }
    return {"type": member["type"], **member} if "type" in member else member  # GDAL looks for it near the start.


def _check_contents(copy: Path, shown: Path) -> None:
    with reading(copy) as file:
        start = file.read(2**20)
    if not re.match(_BEGINNINGS[copy.suffix], start.removeprefix(b"\xef\xbb\xbf")):
        raise invalid(copy.suffix, shown)
    points_away = bool(_POINTERS.search(start.partition(b"\0")[0]))
    if start.startswith(_SQLITE):
        try:
            with closing(sqlite3.connect(copy)) as database:
                tables = database.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
        except sqlite3.Error:
            raise invalid(copy.suffix, shown) from None
        foreign = r"(?is)\bvirtual\s+table\b(?!.*\busing\s+(rtree|fts\d|Virtual(SpatialIndex|Elementary|KNN2?))\b)"
        points_away |= any(re.search(foreign, sql) for (sql,) in tables)
    if points_away:
        problem = "this points to data elsewhere, and only local files that hold their own are read."
        raise InputError(f"{problem} Export the layer itself from a GIS.", file=shown)


def _encoding(shapefile: Path, shown: Path) -> str | None:
    """That of a shapefile, where GDAL would guess wrongly. Legacy text is next to never valid UTF-8."""
    for cpg in beside(shapefile, ".cpg"):
        if name := read_text(cpg, 1).strip().lower():
            return "UTF-8" if re.fullmatch(r"(cp)?65001|utf.?8", name) else None
    if not (tables := beside(shapefile, ".dbf")):
        return None
    table = tables[0].read_bytes()
    length = int.from_bytes(table[8:10], "little")
    words = b" ".join([*(table[start : start + 10] for start in range(32, length - 32, 32)), table[length:]])
    if words.isascii():
        return None
    text = words.decode(errors="replace")
    # A field that is too short cuts a letter in half, so a few faults are allowed.
    if 4 * text.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", text)):
        return "UTF-8"
    if table[29] in (0, 0x57):  # Its header names no code page either.
        notify(
            "encoding-assumed",
            f"{shown} has no .cpg and is not UTF-8, so it was read as Latin-1. If names look wrong, add the .cpg.",
        )
    return None


def _unzip(path: Path, layer: str | None, folder: Path) -> tuple[Path, str | None]:
    """Unpack one map's files, under a name of our own. `layer` chooses among several, or else is left for that map."""
    try:
        with zipfile.ZipFile(path) as archive:
            listing = (
                member for member in archive.infolist() if "__MACOSX" not in member.filename and not member.is_dir()
            )
            members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in listing}
            names = [name.parent if name.parent.suffix.lower() == ".gdb" else name for name in members]
            maps = {name.stem: name for name in names if name.suffix.lower() in {*_BEGINNINGS, ".gdb"} - {".json"}}
            # Beside other maps, a .json is more likely to be metadata.
            maps = maps or {name.stem: name for name in names if name.suffix.lower() == ".json"}
            if path.suffix.lower() == ".kmz" and any(name.parent.name == "layers" for name in maps.values()):
                maps.pop("doc", None)  # It only lists the others.
            chosen = maps[one_of(list(maps), layer if len(maps) > 1 else None)]
            copy = folder / f"layer{chosen.suffix.lower()}"
            suffixes = (copy.suffix, *SIDE_FILES.get(copy.suffix, ()))
            parts = {
                copy / name.name if name.parent == chosen else copy.with_suffix(name.suffix.lower()): member
                for name, member in members.items()
                if name.parent == chosen
                or (name.with_suffix("") == chosen.with_suffix("") and name.suffix.lower() in suffixes)
            }
            if sum(member.file_size for member in parts.values()) > LIMIT_MB * 2**20:
                raise InputError(f"it unpacks to more than the limit of {LIMIT_MB} MB.")
            for target, member in parts.items():
                target.parent.mkdir(exist_ok=True)
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, OSError, RuntimeError, zlib.error):
        raise InputError("this zip file is damaged or locked. Unpack it, and name the file of shapes.") from None
    return copy, None if len(maps) > 1 or layer == chosen.stem else layer
