"""One solver's entries in PETSc's global options database."""

import itertools
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from chfem.errors import SettingError
from chfem.solver.presets import Options
from chfem.system import petsc

_solver_numbers = itertools.count()


class SolverOptions:
    """Under a prefix of their own, so that several simulations can live in one process."""

    def __init__(self, values: Options) -> None:
        self.values = values
        self.prefix = f"chfem{next(_solver_numbers)}_"
        database = PETSc.Options()
        for name, value in values.items():
            # PETSc takes `true` for the name of a viewer or a file, and a bare flag for true.
            if value is not False or not {"view", "monitor", "reason"} & set(name.split("_")):
                database[self.prefix + name] = None if value is True else value
        # Also at exit, when PETSc would complain of every option that it had no use for.
        self._remove = weakref.finalize(self, _remove, [self.prefix + name for name in values])

    def unused(self, names: Iterable[str]) -> list[str]:
        return [
            name
            for name in names
            if self.values[name] is not False and not petsc.option_was_used(self.prefix + name)
        ]

    def destroy(self) -> None:
        self._remove()


def _remove(names: list[str]) -> None:
    database = PETSc.Options()
    for name in names:
        database.delValue(name)


@contextmanager
def blame(user_options: Iterable[str]) -> Iterator[None]:
    """Report a PETSc error as the fault of the user's options, if there are any."""
    try:
        yield
    except PETSc.Error as error:
        if not user_options:
            raise
        # The last lines of PETSc's report follow the stack trace and give the cause.
        lines = [line.split("] ", 1)[-1].strip() for line in str(error).splitlines()]
        cause = " ".join(line for line in lines[1:] if "() at " not in line) or lines[0]
        raise SettingError("solver.petsc", f"PETSc refused these options: {cause}") from error
