"""Everything that needs pyvista and OpenGL: isosurfaces and curved surfaces, as images."""

import functools
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from chfem.files.results import LatticeSnapshot, Snapshot
from chfem.plot.cut import edges_of
from chfem.plot.overlays import EDGE_GREY, edge_strengths

if TYPE_CHECKING:
    import pyvista

PIXELS = 720
TOWARDS_CAMERA = np.array([0.5, -0.75, 0.45])
# Edges of a lattice that an isosurface may cut. Each gives two triangles to hold and to draw.
MOST_CROSSINGS = 5_000_000
PROBE_SECONDS = 120
PROBE = """
import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=[64, 64])
plotter.add_mesh(pyvista.Sphere(), color="red")
if plotter.screenshot(return_img=True).std(axis=(0, 1)).max() == 0:
    raise SystemExit("the picture is blank")
"""
NO_PYVISTA = "pyvista is not installed. Install it: pip install pyvista"
NO_OPENGL = (
    "pyvista cannot render here ({}). Install EGL and Mesa (apt install libegl1 libgl1 "
    "libgl1-mesa-dri), or, with a VTK older than 9.4, install xvfb and use `xvfb-run chfem plot`."
)


@functools.cache
def renderer_problem() -> str | None:
    """Why 3D pictures cannot be made here and what to install, or None if they can."""
    if find_spec("pyvista") is None:
        return NO_PYVISTA
    # Without OpenGL, VTK may crash the process that tries it. -P keeps the user's folder,
    # and any script in it named like a module, off the import path.
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return NO_OPENGL.format(f"a test picture took over {PROBE_SECONDS} s")
    if probe.returncode == 0:
        return None
    if probe.returncode < 0:
        return NO_OPENGL.format(f"a test picture crashed with signal {-probe.returncode}")
    return NO_OPENGL.format(probe.stderr.strip().rpartition("\n")[2] or "a test picture failed")


def render_isocaps(
    snapshot: Snapshot, level: float, limits: tuple[float, float], colormap: str
) -> np.ndarray:
    """The region where phi exceeds `level`: its isosurface, closed by caps on the walls."""
    if isinstance(snapshot, LatticeSnapshot):
        grid, method = _image(snapshot, level), "flying_edges"
    else:
        grid, method = snapshot.with_phi(snapshot.phi).to_pyvista(), "contour"
    walls = _walls(grid)
    colours = {"scalars": "phi", "clim": limits, "cmap": colormap, "show_scalar_bar": False}
    isosurface = grid.contour([level], scalars="phi", method=method)
    caps = walls.clip_scalar(scalars="phi", value=level, invert=False)
    edges = walls.extract_feature_edges(manifold_edges=False, non_manifold_edges=False)
    with _scene() as plotter:
        if isosurface.n_cells:
            plotter.add_mesh(isosurface, smooth_shading=True, ambient=0.2, specular=0.2, **colours)
        if caps.n_cells:
            plotter.add_mesh(caps, ambient=0.65, diffuse=0.4, **colours)
        if edges.n_cells:
            plotter.add_mesh(edges, color="black", line_width=2)
        else:
            plotter.add_mesh(walls, color="gray", opacity=0.12)
        return _photograph(plotter, walls.points)


def render_surface(
    snapshot: Snapshot, limits: tuple[float, float], colormap: str, mesh: bool
) -> np.ndarray:
    """A curved surface, coloured by phi."""
    with _scene() as plotter:
        plotter.add_mesh(
            snapshot.with_phi(snapshot.phi).to_pyvista(),
            scalars="phi",
            clim=limits,
            cmap=colormap,
            show_scalar_bar=False,
            ambient=0.65,
            diffuse=0.4,
        )
        if mesh:
            _add_edges(plotter, snapshot)
        return _photograph(plotter, snapshot.points)


def render_walls(snapshot: Snapshot, colours: np.ndarray, mesh: bool) -> np.ndarray:
    """A curved surface or a solid's walls, with the given red, green and blue at each point."""
    import pyvista

    colours = (255 * colours).astype(np.uint8)
    grid: Any
    if isinstance(snapshot, LatticeSnapshot):
        shape = snapshot.lattice.shape
        grid = pyvista.ImageData(dimensions=shape, spacing=snapshot.lattice.spacing)
        colours = colours.reshape(*shape, 3).swapaxes(0, 2).reshape(-1, 3)
    else:
        grid = snapshot.with_phi(snapshot.phi).to_pyvista()
    grid.point_data["colours"] = colours
    walls = _walls(grid)
    with _scene() as plotter:
        plotter.add_mesh(walls, scalars="colours", rgb=True, ambient=0.6, diffuse=0.45)
        if mesh:
            _add_edges(plotter, snapshot)
        return _photograph(plotter, walls.points)


def _add_edges(plotter: "pyvista.Plotter", surface: Snapshot) -> None:
    import pyvista

    edges = edges_of(surface)
    colours = np.full((len(edges), 4), EDGE_GREY)
    colours[:, 3] = edge_strengths(surface, edges)
    # A step towards the camera lifts them off the cells, which would hide them in part.
    lift = TOWARDS_CAMERA * np.ptp(surface.bounds, axis=0).max() / 400
    lines = pyvista.line_segments_from_points(edges.reshape(-1, 3) + lift)
    lines.cell_data["colours"] = (255 * colours).astype(np.uint8)
    plotter.add_mesh(lines, scalars="colours", rgb=True, lighting=False, line_width=1.5)


def _walls(grid: Any) -> Any:
    import pyvista

    choice = {"algorithm": "dataset_surface"} if pyvista.version_info >= (0, 47) else {}
    return grid.extract_surface(**choice)


def _image(snapshot: LatticeSnapshot, level: float) -> Any:
    """A pattern with far more detail than the picture has pixels is put on a coarser lattice."""
    import pyvista
    from scipy.ndimage import zoom

    phi, factor = snapshot.phi_on_lattice, 1.0
    while sum(np.diff(phi > level, axis=axis).sum() for axis in range(3)) > MOST_CROSSINGS:
        factor *= 0.7
        factors = [max(factor, 2 / count) for count in snapshot.lattice.shape]
        phi = zoom(snapshot.phi_on_lattice, factors, order=1, mode="nearest")
    spacing = snapshot.bounds[1] / np.subtract(phi.shape, 1)
    image = pyvista.ImageData(dimensions=phi.shape, spacing=spacing)
    image.point_data["phi"] = phi.ravel(order="F")
    return image


@contextmanager
def _scene() -> Iterator["pyvista.Plotter"]:
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    # VTK warns that there is no display before it goes on without one.
    was_warning = vtkObject.GetGlobalWarningDisplay()
    vtkObject.GlobalWarningDisplayOff()
    plotter = pyvista.Plotter(off_screen=True, window_size=[PIXELS, PIXELS])
    try:
        plotter.set_background("white")
        plotter.add_axes(color="black", viewport=(0, 0, 0.2, 0.2))
        yield plotter
    finally:
        plotter.close()
        vtkObject.SetGlobalWarningDisplay(was_warning)


def _photograph(plotter: "pyvista.Plotter", surface: np.ndarray) -> np.ndarray:
    """A view that depends on the mesh's surface alone, so that a movie holds still."""
    centre = (surface.min(axis=0) + surface.max(axis=0)) / 2
    radius = np.linalg.norm(surface - centre, axis=1).max()
    plotter.camera_position = [centre + 4 * radius * TOWARDS_CAMERA, centre, (0, 0, 1)]
    plotter.camera.clipping_range = (2 * radius, 6 * radius)
    return np.array(plotter.screenshot(return_img=True))
