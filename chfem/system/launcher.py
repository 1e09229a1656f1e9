"""What the program that started this process (mpirun, srun) says about the job."""

import os
import sys
from contextlib import suppress

from chfem.errors import InputError

INDEPENDENT = "CHFEM_INDEPENDENT"
HOW_TO_BE_INDEPENDENT = f"If each process is to do work of its own, set {INDEPENDENT}=1."

_SIZE_AND_RANK_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def is_independent() -> bool:
    """Whether this process is a job of its own, however many the launcher has started."""
    return os.environ.get(INDEPENDENT, "").lower() not in ("", "0", "no", "false")


def launched_as() -> tuple[int, int]:
    """The size of the job and this process's rank in it, read without starting MPI."""
    if is_independent():
        return 1, 0
    for size_variable, rank_variable in _SIZE_AND_RANK_VARIABLES:
        size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "")
        if size.isdecimal() and not (size_variable.startswith("SLURM") and _is_in_slurm_shell()):
            return int(size), int(rank) if rank.isdecimal() else 0
    return 1, 0


def is_first_process() -> bool:
    return launched_as()[1] == 0


def refuse_foreign_launcher() -> None:
    """An mpirun of another MPI starts N serial copies, which would all do the whole run."""
    size, _ = launched_as()
    if size > 1 and not _joins_the_others():
        from mpi4py import MPI

        name, version = MPI.get_vendor()
        raise InputError(
            f"The launcher started {size} processes, but each is alone in its MPI job: the "
            f"launcher does not belong to the MPI that chfem uses ({name} {version[0]}). Use "
            "that MPI's own mpirun, or give srun the matching --mpi option. "
            + HOW_TO_BE_INDEPENDENT
        )


def _is_in_slurm_shell() -> bool:
    """`srun -n 4 --pty bash` gives four tasks' variables to a shell that runs alone.

    The tasks of an srun from that shell inherit its SLURM_PTY_PORT, but not its terminal.
    """
    is_the_task = os.environ.get("SLURM_TASK_PID") == str(os.getpid())
    if "SLURM_PTY_PORT" in os.environ and not is_the_task:
        with suppress(OSError):
            os.close(os.open("/dev/tty", os.O_RDONLY))
            return True
    return False


def _joins_the_others() -> bool:
    import mpi4py

    # Under Open MPI's mpirun MPICH aborts as it starts, with an "internal error". So look first.
    looks_first = "OMPI_COMM_WORLD_SIZE" in os.environ and "mpi4py.MPI" not in sys.modules
    if looks_first:
        mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    if looks_first and MPI.get_vendor()[0] == "Open MPI":
        MPI.Init_thread()
    return MPI.Is_initialized() and MPI.COMM_WORLD.size > 1
