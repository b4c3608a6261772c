"""An XDMF index into a VTKHDF series, so that older ParaViews read the same numbers without a copy."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import h5py

from fxwave.results.cells import shape_of_vtk_type
from fxwave.results.lagrange import linear_cells
from fxwave.results.vtkhdf import Series


def index_series(file: h5py.File, file_name: str, series: Series) -> bytes:
    """Add what XDMF needs to the VTKHDF file, and return the XML that points into it."""
    size = len(series.points)
    mesh = _mesh(file, file_name, series)
    fields = {name: file[f"VTKHDF/PointData/{name}"] for name in series.fields}
    root = Element("Xdmf", Version="2.0")
    steps = SubElement(SubElement(root, "Domain"), "Grid", GridType="Collection", CollectionType="Temporal")
    for step, time in enumerate(series.times):
        grid = SubElement(steps, "Grid", GridType="Uniform")
        SubElement(grid, "Time", Value=repr(float(time)))
        grid.extend(mesh)
        for number, (name, field) in enumerate(fields.items()):
            view = f"/XDMF/{number}_{step}"  # XDMF's readers take only ASCII here.
            _add_view(file, view, field, start=step * size, size=size)
            attribute = SubElement(grid, "Attribute", Name=name, AttributeType="Scalar", Center="Node")
            attribute.append(_pointer(f"{file_name}:{view}", "Float", size))
    indent(root, " ")
    return tostring(root, encoding="utf-8", xml_declaration=True)


def _mesh(file: h5py.File, file_name: str, series: Series) -> list[Element]:
    shape = shape_of_vtk_type(series.vtk_type)
    count, vertices = file.create_dataset(
        "XDMF/Cells", data=linear_cells(shape, series.cells), dtype="i8"
    ).shape
    topology = Element(
        "Topology", TopologyType=shape.xdmf_type, NumberOfElements=f"{count}", NodesPerElement=f"{vertices}"
    )
    topology.append(_pointer(f"{file_name}:/XDMF/Cells", "Int", count, vertices))
    geometry = Element("Geometry", GeometryType="XYZ")
    geometry.append(_pointer(f"{file_name}:/VTKHDF/Points", "Float", len(series.points), 3))
    return [topology, geometry]


def _pointer(address: str, kind: str, *shape: int) -> Element:
    item = Element(
        "DataItem", Dimensions=" ".join(map(str, shape)), NumberType=kind, Precision="8", Format="HDF"
    )
    item.text = address
    return item


def _add_view(file: h5py.File, name: str, field: h5py.Dataset, *, start: int, size: int) -> None:
    """A virtual dataset for part of a field. XDMF's own hyperslabs fail in ParaView's Xdmf3 readers."""
    part, whole = field.id.get_space(), h5py.h5s.create_simple((size,))
    part.select_hyperslab((start,), (size,))
    # h5py's high-level interface takes several times as long, and a series has thousands of these.
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_virtual(whole, b".", field.name.encode(), part)
    h5py.h5d.create(file.id, name.encode(), field.id.get_type(), whole, dcpl=layout)
