"""XDMF is read whole, in each way that it can hold its arrays."""

import h5py
import meshio
import numpy as np
import pytest
from mesh_files import HALVES, SQUARE, bricks, measure, outline, wall_sizes

from chfem.errors import InputError
from chfem.files.field_file import sample_field
from chfem.files.mesh_file import read_mesh_file

FLAT = np.array([[0.0, 0, 0], [1, 1, 0]])
PLACES = np.array([[0.2, 0.7, 0], [0.9, 0.4, 0]])


def item(values):
    shape, text = (" ".join(map(str, a)) for a in (np.shape(values), np.ravel(values)))
    return f'<DataItem Dimensions="{shape}">{text}</DataItem>'


def grid(cells=None, points=None, topology='Type="Triangle"', geometry="XYZ", more=""):
    return (
        f"<Grid><Topology {topology}>{cells or item(HALVES)}</Topology>"
        f'<Geometry GeometryType="{geometry}">{points or item(SQUARE)}</Geometry>{more}</Grid>'
    )


def field(values, centre="Node"):
    return f'<Attribute Name="c" Center="{centre}">{item(values)}</Attribute>'


def collection(kind, *grids):
    return f'<Grid GridType="Collection" CollectionType="{kind}">{"".join(grids)}</Grid>'


@pytest.fixture
def save(tmp_path):
    (tmp_path / "x.bin").write_bytes(b"skip" + SQUARE.astype(">f8").tobytes())
    (tmp_path / "cells.bin").write_bytes(HALVES.astype(">i4").tobytes())
    (tmp_path / "part.xml").write_text(grid())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(x=SQUARE.astype(">f4").ravel(), wide=np.hstack([SQUARE + 5, SQUARE]))

    def save(text):
        head = '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude">'
        (tmp_path / "a.xdmf").write_text(f"{head}<Domain>{text}</Domain></Xdmf>")
        return tmp_path / "a.xdmf"

    return save


BINARY = '<DataItem Format="Binary" Endian="Big" Dimensions="{}" {}>{}</DataItem>'.format
HDF = '<DataItem Format="HDF" Dimensions="{}">a.h5:/{}</DataItem>'.format
SQUARES = {
    "big-endian": grid(
        BINARY("2 3", 'NumberType="Int"', "cells.bin"),
        BINARY("4 3", 'Precision="8" Seek="4"', "x.bin"),
    ),
    "spatial": collection("Spatial", *(grid(item([[0, 1, 2]]), item(SQUARE[c])) for c in HALVES)),
    "base offset": grid(item(HALVES + 1), topology='Type="Triangle" BaseOffset="1"'),
    "X_Y": grid(points=item(SQUARE[:, 0]) + item(SQUARE[:, 1]), geometry="X_Y"),
    "X_Y_Z": grid(points="".join(map(item, SQUARE.T)), geometry="X_Y_Z"),
    "flat": grid(item(HALVES.ravel()), item(SQUARE[:, :2].ravel()), geometry="XY"),
    "flat in HDF5": grid(points=HDF("12", "x")),
    "reference": item(SQUARE).replace("Dim", 'Name="x" Dim')
    + grid(points='<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="x"]</DataItem>'),
    "reference to a topology": f'<Topology Type="Triangle">{item(HALVES)}</Topology>'
    + grid(" ", topology='Reference="/Xdmf/Domain/Topology[1]"'),
    "hyperslab": grid(
        points='<DataItem ItemType="HyperSlab" Dimensions="4 3">'
        f"{item([[0, 3], [1, 1], [4, 3]])}{HDF('4 6', 'wide')}</DataItem>"
    ),
    "mixed": grid(item([4, 0, 1, 2, 2, 2, 0, 1, 3, 3, 0, 2, 3]), topology='Type="Mixed"'),
    "included": '<xi:include href="part.xml"/>',
}


@pytest.mark.parametrize("name", SQUARES)
def test_every_layout_gives_the_unit_square(save, name):
    mesh = read_mesh_file(save(SQUARES[name]))
    assert np.array_equal(mesh.points[mesh.cells], SQUARE[HALVES, :2])
    assert mesh.warnings == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (grid(points='<DataItem ItemType="Function" Function="2*$0"/>'), "ItemType Function"),
        (grid(topology='Type="2DSMesh"'), "topology 2DSMesh"),
        (grid(geometry="Polar"), "GeometryType POLAR"),
        (grid(points='<DataItem Reference="/Xdmf/Gone"/>'), "leads nowhere"),
    ],
)
def test_what_is_not_read_is_named_and_not_called_damaged(save, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_mesh_file(save(text))
    assert "damaged" not in str(refusal.value).partition("a.xdmf")[2]


def test_of_two_meshes_the_first_is_taken_with_a_warning(save):
    mesh = read_mesh_file(save(grid() + grid(points=item(2 * SQUARE))))
    assert measure(mesh.points, mesh.cells) == pytest.approx(1)
    assert "only the first" in mesh.warnings[0]


def test_a_series_starts_a_run_from_its_last_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points, cells = bricks((3, 2), seed=0)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(points, cells)
        for time in (1, 2):
            writer.write_data(time, point_data={"u": time * points @ [1, 10, 0]})
    assert sample_field(tmp_path / "a.xdmf", PLACES, FLAT, None, (0, 1)) == pytest.approx(
        [14.4, 9.8]
    )


def test_a_field_in_pieces_on_cells_or_on_a_lattice(save):
    def sample(text, places=PLACES):
        return sample_field(save(text), places, FLAT, None, (0, 1))

    pieces = (
        grid(item([[0, 1, 2]]), item(SQUARE[c]), more=field(SQUARE[c] @ [1, 10, 0])) for c in HALVES
    )
    assert sample(collection("Spatial", *pieces)) == pytest.approx([7.2, 4.9])
    assert sample(grid(more=field([1.5, 3.5], "Cell")), SQUARE).tolist() == [2.5, 1.5, 2.5, 3.5]
    lattice = grid(
        " ",
        item([0, 0]) + item([1, 0.5]),
        'Type="2DCoRectMesh" Dimensions="2 3"',
        "ORIGIN_DXDY",
        field([[0, 0.5, 1], [10, 10.5, 11]]),
    )
    assert sample(lattice) == pytest.approx([7.2, 4.9])


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["tetrahedron", "hexahedron"])
def test_what_dolfinx_writes_gives_its_walls_and_its_last_field(tmp_path, shape):
    from mpi4py import MPI

    # isort: split
    from dolfinx import fem, io, mesh

    cube = mesh.create_unit_cube(MPI.COMM_SELF, 2, 3, 2, getattr(mesh.CellType, shape))
    floor = mesh.locate_entities_boundary(cube, 2, lambda x: x[2] == 0)
    cube.topology.create_connectivity(2, 3)
    u = fem.Function(fem.functionspace(cube, ("Lagrange", 1)))
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(cube)
        file.write_meshtags(mesh.meshtags(cube, 2, floor, 7), cube.geometry)
        for time in (1, 2):
            u.interpolate(lambda x, time=time: time * (x[0] + 10 * x[1]))
            file.write_function(u, time)
    read = read_mesh_file(tmp_path / "a.xdmf")
    assert (outline(read), wall_sizes(read)["7"]) == pytest.approx((6, 1))
    found = sample_field(
        tmp_path / "a.xdmf", PLACES, np.array([[0, 0, 0], [1, 1, 1]]), None, (0, 1)
    )
    assert found == pytest.approx([14.4, 9.8])
