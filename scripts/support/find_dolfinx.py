"""Exit with 0, and say where it is, if this Python has a DOLFINx that chfem supports.

scripts/with-env runs this on every call, so it imports nothing slow, DOLFINx least of all.
"""

import importlib.util
import sys
from pathlib import Path

OLDEST_PYTHON = (3, 11)
SUPPORTED = ("0.9.", "0.10.", "0.11.")


def main() -> int:
    spec = importlib.util.find_spec("dolfinx")
    if sys.version_info < OLDEST_PYTHON or spec is None or spec.origin is None:
        return 1
    site = Path(spec.origin).parents[1]
    # Distributions differ in name (fenics_dolfinx, dolfinx_solver_real), but share the version.
    records = sorted(path.name for path in site.glob("*dolfinx*-info"))
    if not any(f"-{version}" in record for record in records for version in SUPPORTED):
        return 1
    print(sys.executable, site, *records, sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
