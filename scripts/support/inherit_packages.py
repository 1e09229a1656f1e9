"""Let a new virtual environment see every package of the Python that runs this script.

`venv --system-site-packages` is not enough: it skips a Python that is itself in a virtual
environment, as in the official DOLFINx image.
"""

import importlib.metadata
import site
import sys
from pathlib import Path

# DOLFINx was compiled against these, so pip must not put other versions in front of them.
HELD = {"numpy", "mpi4py", "petsc4py", "cffi"}


def main(environment: Path) -> None:
    folders = site.getsitepackages()
    if site.ENABLE_USER_SITE:
        folders.insert(0, site.getusersitepackages())
    lines = [f"import site; site.addsitedir({folder!a})\n" for folder in folders]
    (own_packages,) = environment.glob("lib/python*/site-packages")
    (own_packages / "inherited.pth").write_text("".join(lines))

    # An MPI that came as a wheel lies in its environment's lib/, and mpi4py looks in its own.
    if sys.prefix != sys.base_prefix:
        for library in Path(sys.prefix, "lib").glob("*mpi*"):
            link = environment / "lib" / library.name
            link.unlink(missing_ok=True)
            link.symlink_to(library)

    versions = {
        name: found.version
        for name in sorted(HELD)
        if (found := next(iter(importlib.metadata.distributions(name=name)), None))
    }
    pins = [f"{name}=={version}\n" for name, version in versions.items()]
    (environment / "held.txt").write_text("".join(pins))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
