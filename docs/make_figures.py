"""Draws the pictures of the manual: scripts/with-env python docs/make_figures.py

The runs go to results/figures, and are not repeated.
"""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import chfem
from chfem.plot.fields import ColourScale, draw_snapshot
from chfem.plot.style import house_style

ROOT = Path(__file__).parents[1]
TIMES = [5, 10, 20, 50, 100, 200, 500, 1000, 10000]
# Free energies uploaded to PFHub (NIST and CHiMaD), by code and uploader.
PUBLISHED = {
    "1a": {
        "MEMPHIS": [316.42, 297.8, 209.2, 164.8, 135.2, 116.6, 97.9, 82.0, 34.7],
        "MEUMAPPS": [316.39, 299.0, None, 166.9, 136.5, 118.2, 98.6, 85.3, 33.4],
        "MOOSE (Frichtl)": [316.14, 295.7, 215.6, 171.7, 140.6, 123.6, 102.3, 83.0, 34.1],
    },
    "1b": {
        "MEMPHIS": [317.02, 304.1, 206.0, 164.1, 128.1, 109.3, 90.6, 72.8, 38.6],
        "MOOSE (Frichtl)": [316.86, 301.6, 211.0, 168.7, 130.8, 111.5, 91.3, 74.4, 40.0],
        "MOOSE (Greenquist)": [316.60, 298.4, 213.2, 169.9, 131.0, 111.2, 90.7, 75.0, 40.1],
    },
    "1c": {
        "MOOSE (Frichtl)": [31.61, 29.36, 21.37, 17.90, 14.37, 11.87, 9.72, 8.35, 4.77],
        "MOOSE (Schwen)": [31.57, 28.68, 21.39, 18.01, 14.04, 11.67, 9.43, 8.76, 4.81],
        "FEniCS (Mondal)": [31.64, 29.51, 21.38, 17.90, 14.26, 11.81, 9.71, 8.27, None],
    },
}


def run(name: str, *changes: str) -> chfem.Result:
    config = chfem.load_config(ROOT / f"configs/{name}.yaml", changes)
    folder = ROOT / "results/figures" / "-".join([config.name, *changes])
    return chfem.run(config, folder, resume=True)


def save(figure: Figure, name: str) -> None:
    path = ROOT / f"docs/images/{name}.png"
    figure.savefig(path, dpi=80)
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def gallery(name: str, height: float, panels: list[tuple[str, chfem.Result, int]]) -> None:
    figure = Figure(figsize=(12, height), layout="constrained")
    for axes, (title, result, index) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        snapshot = result.snapshot(index)
        draw_snapshot(axes, snapshot, ColourScale.covering([result]), result.threshold)
        axes.set_title(f"{title}, t = {snapshot.time:g}")
    save(figure, name)


def pfhub_curves(results: dict[str, chfem.Result]) -> None:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for axes, (name, result) in zip(figure.subplots(1, 3), results.items(), strict=True):
        axes.plot(result.history["time"][1:], result.history["energy"][1:], "k", label="chfem")
        for marker, (code, energies) in zip("os^", PUBLISHED[name].items(), strict=True):
            axes.plot(TIMES, energies, marker, fillstyle="none", label=code)
        axes.set(xscale="log", xlim=(1, 1.3e4), xlabel="time", ylabel="free energy", title=name)
        axes.legend(fontsize="x-small")
    save(figure, "pfhub")


def main() -> None:
    pfhub = {name: run(f"pfhub/{name}", "time.end=1e4") for name in PUBLISHED}
    pfhub_curves(pfhub)
    shapes = [
        ("periodic box", pfhub["1a"], 5),
        ("cube", run("spinodal-3d"), -1),
        ("sphere", run("pfhub/1d"), -1),
        ("holed part", run("part"), -1),
    ]
    gallery("shapes", 3.1, shapes)
    drops = [(f"{a}°", run("drop", f"boundary.ymin.contact_angle={a}"), -1) for a in (45, 90, 135)]
    gallery("drops", 2.5, drops)


if __name__ == "__main__":
    with house_style():
        main()
