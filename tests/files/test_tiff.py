"""Every TIFF sample type and layout is read right, or refused by name."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from chfem.errors import InputError
from chfem.files.field_file import sample_field
from chfem.files.formats.raster import read_image

RAMP = np.arange(16 * 24).reshape(16, 24) % 101
STACK = np.array([RAMP + 10 * layer for layer in range(9)], dtype=np.uint8)
FLAT = np.array([[0.0, 0, 0], [1, 1, 0]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def assert_shows(path, expected, tolerance=1e-12):
    found, expected = read_image(path), np.array(expected, dtype=float, ndmin=3)
    assert found.shape == expected.shape
    found, expected = ((a - a.min()) / np.ptp(a) for a in (found, expected))
    np.testing.assert_allclose(found, expected, atol=tolerance)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize(("photometric", "sign"), [("minisblack", 1), ("miniswhite", -1)])
def test_every_sample_type_keeps_its_order(path, kind, order, photometric, sign):
    values = (RAMP - 50 * (kind[0] != "u")).astype(kind)
    tifffile.imwrite(path, values, byteorder=order, photometric=photometric)
    assert_shows(path, sign * RAMP)


@pytest.mark.parametrize("compression", ["tiff_lzw", "tiff_adobe_deflate", "packbits", "jpeg"])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK", "YCbCr"])
def test_compressions_as_libtiff_writes_them(path, compression, mode):
    quality = {"quality": 100} if compression == "jpeg" else {}
    Image.fromarray(STACK[0]).convert(mode).save(path, compression=compression, **quality)
    assert_shows(path, RAMP, 0.03 if quality or mode == "YCbCr" else 1e-12)


@pytest.mark.parametrize("compression", ["lzw", "zlib", "zstd", "lzma"])
def test_a_tiled_stack_of_doubles_with_a_predictor(path, compression):
    options = {"compression": compression, "predictor": True, "tile": (16, 16), "bigtiff": True}
    tifffile.imwrite(path, STACK / 7, **options)
    assert_shows(path, STACK)


@pytest.mark.parametrize("compression", ["raw", "group3", "group4"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_black_and_white_picture_in_every_orientation(path, compression, orientation):
    seen = RAMP % 7 > 4
    turned = (seen, seen[:, ::-1], seen[::-1, ::-1], seen[::-1])
    stored = [*turned, *(picture.T for picture in turned)][orientation - 1]
    Image.fromarray(stored).save(path, compression=compression, tiffinfo={274: orientation})
    assert_shows(path, seen)


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(("alpha", "colour"), [("unassalpha", 1), ("assocalpha", 0.5)])
def test_sixteen_bit_colours_with_transparency(path, planar, alpha, colour):
    pixels = np.array([[[0, 0, 0, 1], [1, 0, 0, 1], [0, colour, 0, 0.5], [0, 0, 0, 0]]] * 2) * 65535
    pixels = np.moveaxis(pixels, 2, 0) if planar else pixels
    layout = {"planarconfig": "separate" if planar else "contig", "extrasamples": [alpha]}
    tifffile.imwrite(path, pixels.astype(np.uint16), photometric="rgb", **layout)
    assert_shows(path, [[0, 0.299, 0.5 + 0.587 / 2, 1]] * 2, 1e-4)


def test_a_palette_counts_by_its_colours(path):
    palette = np.tile(np.arange(256, dtype=np.uint16)[::-1] * 257, (3, 1))
    tifffile.imwrite(path, STACK[0], photometric="palette", colormap=palette)
    assert_shows(path, -RAMP)


@pytest.mark.parametrize(
    "options", [{"imagej": True, "truncate": True}, {"imagej": True}, {"ome": True}, {}], ids=str
)
def test_all_slices_of_a_stack_are_read_and_a_cut_one_is_refused(path, options):
    tifffile.imwrite(path, STACK, metadata={"axes": "ZYX"}, **options)
    assert_shows(path, STACK)
    path.write_bytes(path.read_bytes()[:2500])
    with pytest.raises(InputError, match="a.tif"):
        read_image(path)


def test_a_stack_written_page_by_page_is_one(path):
    for layer in STACK:
        tifffile.imwrite(path, layer, append=True)
    assert_shows(path, STACK)


@pytest.mark.parametrize("small", [STACK[0, ::2, ::2], STACK[0, :5, :3]], ids=["half", "odd"])
@pytest.mark.parametrize("metadata", [{}, None])
@pytest.mark.parametrize("order", [1, -1])
def test_a_thumbnail_is_passed_over(path, small, metadata, order):
    with tifffile.TiffWriter(path) as file:
        for page, flag in [(STACK[0], 0), (small, 1)][::order]:
            file.write(page, subfiletype=flag, metadata=metadata)
    assert_shows(path, RAMP)


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ([STACK, STACK], {"imagej": True, "metadata": {"axes": "ZCYX"}}, "9 channels"),
        (STACK[:2], {"ome": True, "metadata": {"axes": "CYX"}}, "2 channels"),
        (STACK, {"imagej": True, "metadata": {"axes": "TYX"}}, "9 time frames"),
        (STACK[:2], {"planarconfig": "separate", "photometric": "minisblack"}, "2 channels"),
        ([STACK, STACK], {}, "at most three axes"),
        (RAMP * 1j, {}, "complex"),
        (STACK[:3].T, {"photometric": "cielab"}, "CIELAB"),
    ],
)
def test_what_is_not_one_field_is_refused_by_name(path, values, options, cause):
    tifffile.imwrite(path, np.array(values), **options)
    with pytest.raises(InputError, match=cause):
        read_image(path)


def test_pictures_of_two_sizes_are_refused(path):
    for page in (STACK[0], STACK[0, :5]):
        tifffile.imwrite(path, page, append=True)
    with pytest.raises(InputError, match="2 separate pictures"):
        read_image(path)


def test_an_array_of_colours_is_called_that(tmp_path):
    np.save(tmp_path / "a.npy", STACK[:3].T)
    with pytest.raises(InputError, match="colour channels"):
        sample_field(tmp_path / "a.npy", FLAT, FLAT, None, (0, 1))
