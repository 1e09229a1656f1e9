"""Starting fields from images, arrays and other meshes land where they belong."""

import json

import meshio
import numpy as np
import pytest
from PIL import Image
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, Delaunay

from chfem.errors import InputError
from chfem.files.field_file import sample_field

FLAT = np.array([[0.0, 0, 0], [1, 1, 0]])
CUBE = np.array([[0.0, 0, 0], [1, 1, 1]])
# As one reads a page: top left, top right, bottom left, bottom right.
CORNERS = np.array([[0.0, 1, 0], [1, 1, 0], [0, 0, 0], [1, 0, 0]])
HALVES = np.array([[0, 1, 2], [1, 2, 3]])
GREYS = np.kron([[0, 255], [51, 204]], np.ones((8, 16))).astype(np.uint8)
GREYS_MAPPED = [-1, 1, -0.6, 0.6]


def sample(path, points=CORNERS, bounds=FLAT, value_range=None):
    return sample_field(path, np.array(points, dtype=float), bounds, value_range, (-1, 1))


def vtu(path, points, cells, **point_data):
    kind = "triangle" if cells.shape[1] == 3 else "tetra"
    meshio.write(path, meshio.Mesh(points, [(kind, cells)], point_data=point_data))
    return path


def in_space(points):
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


@pytest.mark.parametrize(
    ("name", "mode"),
    [("a.png", mode) for mode in ("L", "LA", "P", "RGB", "RGBA")]
    + [("a.JPG", "RGB"), ("a.jpeg", "CMYK"), ("a.tif", "F"), ("a.tiff", "RGB"), ("a.bmp", "L")],
)
def test_an_image_is_the_right_way_up_from_dark_to_light(tmp_path, name, mode):
    Image.fromarray(GREYS).convert(mode).save(tmp_path / name, quality=100)
    assert sample(tmp_path / name) == pytest.approx(GREYS_MAPPED, abs=0.01)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_dim_sixteen_bit_image_fills_the_stated_range(tmp_path, name):
    Image.fromarray(GREYS.astype(np.uint16) * 10 + 300).save(tmp_path / name)
    assert sample(tmp_path / name, value_range=(0.3, 0.7)) == pytest.approx([0.3, 0.7, 0.38, 0.62])


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_a_photo_taken_sideways_is_turned_as_viewers_turn_it(tmp_path, name):
    exif = Image.Exif()
    exif[0x0112] = 6  # show it turned clockwise
    Image.fromarray(np.rot90(GREYS)).save(tmp_path / name, exif=exif, quality=100)
    assert sample(tmp_path / name) == pytest.approx(GREYS_MAPPED, abs=0.01)


def test_colours_count_by_brightness_and_transparency_as_white(tmp_path):
    pixels = [[[0, 0, 0, 255], [0, 0, 0, 0]], [[255, 0, 0, 255], [0, 255, 0, 255]]]
    Image.fromarray(np.array(pixels, dtype=np.uint8)).save(tmp_path / "a.png")
    assert sample(tmp_path / "a.png", value_range=(0, 1)) == pytest.approx([0, 1, 0.299, 0.587])


def test_the_pages_of_a_tiff_rise_in_z(tmp_path):
    first, second = Image.fromarray(GREYS), Image.fromarray(255 - GREYS)
    first.save(tmp_path / "a.tif", save_all=True, append_images=[second])
    assert sample(tmp_path / "a.tif", [[0, 1, 0], [0, 1, 1]], CUBE).tolist() == [-1, 1]
    with pytest.raises(InputError, match="has 2 pages.*mesh is 2D"):
        sample(tmp_path / "a.tif")


@pytest.mark.parametrize("unit", [1e-9, 1])
def test_arrays_are_stretched_over_the_box_and_keep_their_values(tmp_path, unit):
    z, y, x = np.meshgrid([5, 6], [4, 3, 2], [-1, 0, 1, 2], indexing="ij")
    np.save(tmp_path / "3d.npy", x + 10 * y + 100 * z)
    np.save(tmp_path / "2d.npy", (x + 10 * y)[0])
    bounds = np.array([[-1, 2, 5], [2, 4, 6]])
    points = np.random.default_rng(0).uniform(*bounds, (50, 3))
    for name, slope in (("3d.npy", [1, 10, 100]), ("2d.npy", [1, 10, 0])):
        values = sample(tmp_path / name, points * unit, bounds * unit)
        assert values == pytest.approx(points @ slope)


def test_a_mask_is_mapped_onto_a_stated_range(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(2, dtype=bool))
    assert sample(tmp_path / "a.npy", value_range=(0.3, 0.7)).tolist() == [0.7, 0.3, 0.3, 0.7]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[1, np.nan]]), "not finite"),
        (np.zeros(4), "shape"),
        (np.zeros((0, 4)), "shape"),
        (np.eye(2) * 1j, "real numbers"),
        (np.array([[{}, {}]]), "Object arrays"),
    ],
)
def test_unusable_arrays_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=f"a.npy.*{cause}"):
        sample(tmp_path / "a.npy")


def test_a_blank_image_is_refused(tmp_path):
    Image.new("L", (4, 4), 128).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="same everywhere"):
        sample(tmp_path / "a.png")


@pytest.fixture(params=["a.png", "a.jpg", "a.tif", "a.npy", "a.vtu"])
def any_file(request, tmp_path):
    path = tmp_path / request.param
    if path.suffix == ".npy":
        np.save(path, GREYS)
    elif path.suffix == ".vtu":
        vtu(path, CORNERS, HALVES, phi=np.arange(4.0))
    else:
        Image.fromarray(GREYS).save(path)
    return path


def test_a_rank_without_points_gets_no_values(any_file):
    assert sample(any_file, np.empty((0, 3))).shape == (0,)


def test_a_file_cut_short_is_refused(any_file):
    content = any_file.read_bytes()
    for length in range(0, len(content) - 25, 13):  # a PNG's last bytes hold no pixels
        any_file.write_bytes(content[:length])
        with pytest.raises(InputError, match=any_file.name):
            sample(any_file)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("unit", [1e-9, 1])
def test_a_field_on_a_graded_mesh_is_interpolated_linearly(tmp_path, dimension, unit):
    random = np.random.default_rng(1)
    corners = np.indices([2] * dimension).reshape(dimension, -1).T
    vertices = np.vstack([corners, random.random((400, dimension)) ** 3])
    mesh, values = Delaunay(vertices), random.random(len(vertices))
    path = vtu(tmp_path / "a.vtu", in_space(vertices) * unit, mesh.simplices, phi=values)
    points, bounds = random.random((600, dimension)), (FLAT if dimension == 2 else CUBE) * unit

    found = sample(path, in_space(points) * unit, bounds)
    assert found == pytest.approx(LinearNDInterpolator(mesh, values)(points), abs=1e-9)
    assert np.array_equal(sample(path, in_space(points)[::-7] * unit, bounds), found[::-7])
    assert np.array_equal(sample(path, in_space(vertices) * unit, bounds), values)


def test_a_point_just_outside_takes_the_value_at_the_nearest_place(tmp_path):
    path = vtu(tmp_path / "a.vtu", CORNERS, HALVES, c=CORNERS @ [1, 10, 0], other=np.zeros(4))
    assert sample(path, [[1.01, 0.5, 0], [-0.01, 1.01, 0]]) == pytest.approx([6, 10])


def test_a_field_moves_between_two_meshes_of_a_sphere(tmp_path):
    directions = np.random.default_rng(2).normal(size=(3000, 3))
    vertices, points = np.split(directions / np.linalg.norm(directions, axis=1)[:, None], [2000])
    path = vtu(tmp_path / "a.vtu", vertices, ConvexHull(vertices).simplices, z=vertices[:, 2])
    bounds = 2 * CUBE - 1
    assert sample(path, points, bounds) == pytest.approx(points[:, 2], abs=0.01)
    with pytest.raises(InputError, match=r"no cell near the mesh's point \(0.1, 0.2, 0.3\)"):
        sample(path, [[0.1, 0.2, 0.3]], bounds)


@pytest.mark.parametrize("bounds", [FLAT * 1e-9, FLAT * 2, FLAT + [1, 0, 0], CUBE])
def test_a_field_on_another_domain_is_refused_on_every_rank(tmp_path, bounds):
    path = vtu(tmp_path / "a.vtu", CORNERS, HALVES, phi=np.zeros(4))
    with pytest.raises(InputError, match="another domain"):
        sample(path, np.empty((0, 3)), bounds)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({}, "no scalar"),
        ({"a": np.zeros(4), "b": np.zeros(4)}, "scalars a, b"),
        ({"phi": np.full(4, np.inf)}, "not finite"),
    ],
)
def test_a_vtu_without_one_sound_field_is_refused(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        sample(vtu(tmp_path / "a.vtu", CORNERS, HALVES, **data))


@pytest.mark.parametrize(("name", "time"), [("", 2), ("fields.pvd", 2), ("1.pvtu", 1)])
def test_an_earlier_run_gives_its_last_state_or_the_snapshot_named(tmp_path, name, time):
    (tmp_path / "run.json").write_text(json.dumps({"format": 1, "status": "finished"}))
    listed = "".join(f'<DataSet timestep="{t}" file="{t}.pvtu"/>' for t in (1, 2))
    (tmp_path / "fields.pvd").write_text(f"<VTKFile><Collection>{listed}</Collection></VTKFile>")
    for t in (1, 2):
        for rank, cell in enumerate(HALVES):
            phi = t * CORNERS[cell] @ [1, 10, 0]
            piece = tmp_path / f"{t}_{rank}.vtu"
            vtu(piece, CORNERS[cell], HALVES[:1], phi=phi, mu=-phi, vertex=cell)
        pieces = f'<Piece Source="{t}_0.vtu"/><Piece Source="{t}_1.vtu"/>'
        (tmp_path / f"{t}.pvtu").write_text(f"<VTKFile>{pieces}</VTKFile>")
    values = sample(tmp_path / name, [[0.1, 0.8, 0], [0.9, 0.2, 0]])
    assert values == pytest.approx([8.1 * time, 2.9 * time])
