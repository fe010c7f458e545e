"""Reads and writes the simple features of GML 2 and 3: points, lines, polygons, boxes and their collections."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import shapely

from triskel.core.geometry.shapes import Shape
from triskel.core.geometry.systems import CRS84, name_of, system_named

_MOST_DEPTH = 64
_LONGITUDE_FIRST = ("EPSG:4326", "http://www.opengis.net/gml/srs/epsg.xml#4326")
"""These older names of WGS 84 go with the older order of the axes."""
_COLLECTIONS = {
    "MultiPoint": (shapely.MultiPoint, "Point"),
    "MultiCurve": (shapely.MultiLineString, "LineString"),
    "MultiLineString": (shapely.MultiLineString, "LineString"),
    "MultiSurface": (shapely.MultiPolygon, "Polygon"),
    "MultiPolygon": (shapely.MultiPolygon, "Polygon"),
}
_WRITTEN_COLLECTIONS = {
    "MultiPoint": ("MultiPoint", "pointMember"),
    "MultiLineString": ("MultiCurve", "curveMember"),
    "MultiPolygon": ("MultiSurface", "surfaceMember"),
    "GeometryCollection": ("MultiGeometry", "geometryMember"),
}
_Positions = list[list[float]]


def read_gml(text: str) -> tuple[Shape, int | None]:
    """Returns a shape and its reference system, or None for an unknown one. Raises `ValueError` for other GML."""
    root = _parse(text)
    names = [name for element in root.iter() if (name := element.get("srsName"))]
    systems = {CRS84 if name in _LONGITUDE_FIRST else system_named(name) for name in names} or {CRS84}
    return _shape(root, 2), systems.pop() if len(systems) == 1 else None


def _parse(text: str) -> Element:
    """Parses without namespaces, since literals often leave theirs undeclared or name another version's."""
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _MOST_DEPTH:
            raise ValueError("The elements are nested too deeply.")
        builder.start(name.rpartition(":")[2], attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(":")[2])

    def refuse_doctype(*_: object) -> None:
        raise ValueError("A geometry has no document type.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_doctype
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError as error:
        raise ValueError(error) from error
    return builder.close()


def _shape(element: Element, dimension: int) -> Shape:
    dimension = int(element.get("srsDimension", dimension))
    match element.tag:
        case "Point":
            if len(positions := _positions(element, None)) > 1:
                raise ValueError("A point has several positions.")
            return shapely.Point(*positions)
        case "LineString" | "LineStringSegment" | "LinearRing":
            return shapely.LineString(_positions(element, dimension))
        case "Curve":
            segments = [_shape(it, dimension) for it in element.findall("segments/*")]
            return shapely.LineString([position for it in _all(segments, "LineString") for position in it.coords])
        case "Polygon" | "PolygonPatch" | "Triangle" | "Rectangle":
            sides = ("exterior", "outerBoundaryIs", "interior", "innerBoundaryIs")
            rings = _all([_shape(it, dimension) for side in sides for it in element.findall(f"{side}/*")], "LineString")
            if not all(ring.is_closed or ring.is_empty for ring in rings):
                raise ValueError("A ring is not closed.")
            return shapely.Polygon(rings[0].coords, [it.coords for it in rings[1:]]) if rings else shapely.Polygon()
        case "Surface":
            patches = _all([_shape(it, dimension) for it in element.findall("patches/*")], "Polygon")
            return patches[0] if len(patches) == 1 else shapely.union_all(patches)
        case "Envelope" | "Box":
            lower, upper = _positions(element, dimension)
            return shapely.box(*lower[:2], *upper[:2])
        case "MultiGeometry":
            return shapely.GeometryCollection(_members(element, dimension))
        case name if name in _COLLECTIONS:
            collect, kind = _COLLECTIONS[name]
            members = _members(element, dimension)
            return collect(_all(list(shapely.get_parts(members)), kind)) if members else collect()
    raise ValueError(f"{element.tag} is not a simple feature.")


def _members(collection: Element, dimension: int) -> list[Shape]:
    holders = [child for child in collection if child.tag.endswith(("Member", "Members"))]
    if any(holder.tag.endswith("Member") and not len(holder) for holder in holders):
        raise ValueError("A member is given by reference.")
    return [_shape(member, dimension) for holder in holders for member in holder]


def _all(shapes: list[Shape], kind: str) -> list[Shape]:
    """Returns the shapes, after checking that they are of this kind."""
    if any(shape.geom_type != kind for shape in shapes):
        raise ValueError("A part is of the wrong kind.")
    return shapes


def _positions(element: Element, dimension: int | None) -> _Positions:
    """Reads the positions inside an element, in any of GML's notations. With no dimension, a list is one position."""
    positions: _Positions = []
    for child in element:
        words = (child.text or "").split()
        match child.tag:
            case "pos" | "lowerCorner" | "upperCorner" if words:
                positions.append(list(map(float, words)))
            case "posList" if words:
                width = int(child.get("srsDimension", dimension or len(words)))
                if width not in (2, 3) or len(words) % width:
                    raise ValueError("The coordinates do not make whole positions.")
                positions += [list(map(float, words[at : at + width])) for at in range(0, len(words), width)]
            case "coordinates" if words:
                between, within, point = child.get("ts", " "), child.get("cs", ","), child.get("decimal", ".")
                tuples = " ".join(words).replace(f"{within} ", within).split(between)
                positions += [[float(it.replace(point, ".")) for it in each.split(within)] for each in tuples]
            case "coord":
                positions.append([float(axis.text or "") for axis in child])
            case "pointProperty":
                positions += [position for point in child for position in _positions(point, None)]
    return positions


def write_gml(shape: Shape, system: int) -> str:
    """Writes GML 3.2."""
    shape, dimension = (shapely.force_3d(shape), ' srsDimension="3"') if shape.has_z else (shape, "")
    return _written(shape, f' xmlns:gml="http://www.opengis.net/gml/3.2" srsName="{name_of(system)}"{dimension}')


def _written(shape: Shape, attributes: str) -> str:
    def listed(part: Shape) -> str:
        numbers = shapely.get_coordinates(part, include_z=part.has_z).ravel().tolist()
        return " ".join(repr(number).removesuffix(".0") for number in numbers)

    match name := shape.geom_type:
        case "Point":
            content = _element("pos", listed(shape))
        case "LineString" | "LinearRing":
            name, content = "LineString", _element("posList", listed(shape))
        case "Polygon":
            rings = (_element("LinearRing", _element("posList", listed(ring))) for ring in shapely.get_rings(shape))
            content = "".join(_element("interior" if at else "exterior", ring) for at, ring in enumerate(rings))
        case _:
            name, member = _WRITTEN_COLLECTIONS[name]
            content = "".join(_element(member, _written(part, "")) for part in shape.geoms)
    return _element(name, content, attributes)


def _element(name: str, content: str, attributes: str = "") -> str:
    return f"<gml:{name}{attributes}>{content}</gml:{name}>"
