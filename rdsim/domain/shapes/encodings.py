"""The text in files of shapes: rewrites GeoJSON and XML as plain UTF-8, and finds the encoding of a shapefile."""

import json
import re
from pathlib import Path
from typing import Any

from rdsim.domain.shapes.formats import invalid
from rdsim.errors import InputError, notify
from rdsim.inputs.text import beside, read_text, reading

_JSON_LINES = (".geojsonl", ".geojsons")  # one feature to a line
_JSON_FORMATS = (".geojson", ".json", ".topojson", *_JSON_LINES)
TEXT_FORMATS = (*_JSON_FORMATS, ".kml", ".gml", ".gpx")

TEXT_MARK = "'"
"""Put before each text of a TopoJSON file, whose driver has no other way to be kept from making dates of codes."""

_LINKED_CRS = r'"type"\s*:\s*"(link|url)[^"]*"[^{}]*\{[^{}]*"(href|url)"|"(href|url)"[^{}]*\}[^{}]*"(link|url)"'


def rewrite_as_utf8(copy: Path, original: Path, shown: Path, limit_mb: int) -> Path:
    """Write a copy again in UTF-8, with no links for GDAL to follow. Returns its path, whose suffix may be another.

    `original` is the file that it was copied from, or itself if it was unpacked. Errors name the file `shown`.
    """
    text = _decoded(copy, original, shown, limit_mb)
    text = re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text.lstrip())
    text = _without_links(text, copy.suffix, shown)
    if copy.suffix in _JSON_LINES:
        features = ",".join(filter(str.strip, text.replace("\x1e", "").split("\n")))
        text = f'{{"type": "FeatureCollection", "features": [{features}]}}'
        copy = copy.with_suffix(".geojson")
    if copy.suffix in _JSON_FORMATS and re.search(r'"type"\s*:\s*"Topology"', text):
        try:
            text = json.dumps(json.loads(text, object_hook=_marked))
        except (ValueError, RecursionError):
            raise invalid(copy.suffix, shown) from None
        copy = copy.with_suffix(".topojson")
    copy.write_text(text, "utf-8")
    return copy


def _decoded(copy: Path, original: Path, shown: Path, limit_mb: int) -> str:
    """The text, in the encoding that its XML declares if that is a legacy one."""
    with reading(copy) as file:
        declared = re.match(rb"<\?xml[^>]*encoding=.((?!utf)[\w-]+)", file.read(200), re.IGNORECASE)
    try:
        return copy.read_text(declared[1].decode()) if declared else read_text(original, limit_mb)
    except (LookupError, UnicodeError):
        raise invalid(copy.suffix, shown) from None


def _without_links(text: str, suffix: str, shown: Path) -> str:
    """The text without links to a schema or to other files. A link to its CRS cannot be left out, and is refused."""
    if suffix == ".gml":  # GDAL would fetch the schema, and can do without.
        text = re.sub(r"""\s[\w:]*schemaLocation\s*=\s*("[^"]*"|'[^']*')""", "", text, flags=re.IGNORECASE)
    if suffix in _JSON_FORMATS and re.search(_LINKED_CRS, text, re.IGNORECASE):
        raise InputError(
            "its CRS is a link, and only local files are read. Export it again in WGS84.",
            file=shown,
            code="file-not-allowed",
        )
    if "<NetworkLink" in text:
        notify("links-not-followed", f"{shown} links to other files, which are not followed.")
        text = re.sub(r"(?s)<NetworkLink\b.*?</NetworkLink>", "", text)
    return text


def _marked(member: dict[str, Any]) -> dict[str, Any]:
    """An object of a TopoJSON file, with `TEXT_MARK` before each of its properties that is text."""
    properties = member.get("properties")
    if isinstance(properties, dict) and member.get("type") != "name":
        member["properties"] = {
            key: TEXT_MARK + value if isinstance(value, str) else value for key, value in properties.items()
        }
    return {"type": member["type"], **member} if "type" in member else member  # GDAL looks for it near the start.


def shapefile_encoding(shapefile: Path, shown: Path) -> str | None:
    """The encoding "UTF-8" for a shapefile that is in it, and that GDAL might misread. None leaves it to GDAL."""
    for cpg in beside(shapefile, ".cpg"):
        name = read_text(cpg, limit_mb=1).strip().lower()
        if name:
            return "UTF-8" if re.fullmatch(r"(cp)?65001|utf.?8", name) else None
    tables = beside(shapefile, ".dbf")
    if not tables:
        return None
    table = tables[0].read_bytes()
    header_length = int.from_bytes(table[8:10], "little")
    field_names = [table[start : start + 10] for start in range(32, header_length - 32, 32)]
    words = b" ".join([*field_names, table[header_length:]])
    if words.isascii():
        return None

    # Legacy text is next to never valid UTF-8. A field that is too short cuts a letter, so a few faults are allowed.
    text = words.decode(errors="replace")
    if 4 * text.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", text)):
        return "UTF-8"
    if table[29] in (0, 0x57):  # Its header names no code page either.
        notify(
            "encoding-assumed",
            f"{shown} has no .cpg and is not UTF-8, so it was read as Latin-1. If names look wrong, add the .cpg.",
        )
    return None
