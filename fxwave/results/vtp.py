"""Named points as VTK XML poly data. PyVista refuses names beyond ASCII, and takes half a second to import."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fxwave.results.cells import in_three_dimensions
from fxwave.results.record import Layout


def layout_as_vtp(layout: Layout) -> bytes:
    count = len(layout.names)
    root = Element("VTKFile", type="PolyData", version="1.0", byte_order="LittleEndian")
    piece = SubElement(
        SubElement(root, "PolyData"), "Piece", NumberOfPoints=f"{count}", NumberOfVerts=f"{count}"
    )

    fields = SubElement(piece, "PointData")
    _add_array(fields, "radius", "Float64", [float(layout.radius)] * count)
    # VTK spells strings as the numbers of their bytes, with a 0 after each.
    _add_array(
        fields, "name", "String", b"".join(name.replace("\0", " ").encode() + b"\0" for name in layout.names)
    )

    coordinates = in_three_dimensions(layout.positions).ravel().tolist()
    _add_array(SubElement(piece, "Points"), "Points", "Float64", coordinates, components=3)

    # Points are drawn only if they are cells too.
    vertices = SubElement(piece, "Verts")
    _add_array(vertices, "connectivity", "Int64", range(count))
    _add_array(vertices, "offsets", "Int64", range(1, count + 1))
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True)


def _add_array(parent: Element, name: str, kind: str, values: Iterable[float], components: int = 1) -> None:
    tag = "Array" if kind == "String" else "DataArray"
    array = SubElement(parent, tag, type=kind, Name=name, NumberOfComponents=f"{components}", format="ascii")
    array.text = " ".join(map(str, values))
