"""Detects whether mpiexec or srun started this process, and starts MPI if so."""

import os

from gpueuler.errors import SetupError
from gpueuler.grid.ranks import Ranks

# Set by the launchers of Open MPI, MPICH and its relatives, and Slurm's srun.
_SIZE_VARIABLES: tuple[str, ...] = (
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
_LOCAL_RANK_VARIABLES = (
    "OMPI_COMM_WORLD_LOCAL_RANK",
    "MPI_LOCALRANKID",
    "MV2_COMM_WORLD_LOCAL_RANK",
    "SLURM_LOCALID",
)
OVERRIDE = ", or set GPUEULER_MPI=0 to run as one process"


def _from_launcher(names: tuple[str, ...], default: int) -> int:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), default)


def launched_size() -> int:
    """Return the number of ranks. GPUEULER_MPI=0 forces 1, and =1 trusts the launcher."""
    asked, names = os.environ.get("GPUEULER_MPI"), _SIZE_VARIABLES
    if asked == "0":
        return 1
    # The shell of `srun --pty` is one process, but it inherits the size of its whole job step. Only
    # an mpiexec within it starts ranks. MPICH's mpiexec can be told from Slurm by its own variable.
    if asked != "1" and "SLURM_PTY_PORT" in os.environ:
        names = names[:3] if "MPI_LOCALNRANKS" in os.environ else names[:2]
    return _from_launcher(names, 1)


def is_first_process() -> bool:
    """Return whether this process prints the run's messages. This works before MPI has started."""
    return launched_size() == 1 or _from_launcher(_RANK_VARIABLES, 0) == 0


def rank_on_node() -> int:
    """Return this process's number on its node, according to the launcher. This needs no MPI."""
    return _from_launcher(_LOCAL_RANK_VARIABLES, 0)


def launched_ranks() -> Ranks:
    size = launched_size()
    if size == 1:
        return Ranks()
    try:
        from gpueuler.grid.mpi import world
    except (ImportError, RuntimeError) as error:
        raise SetupError(
            f"started on {size} MPI ranks, but mpi4py cannot be loaded ({error}); "
            f"install it with: pip install mpi4py{OVERRIDE}"
        ) from None
    ranks = world()
    if ranks.size != size:
        raise SetupError(
            f"started on {size} ranks, but mpi4py sees {ranks.size}; use the mpiexec of the MPI "
            f"library that mpi4py loads{OVERRIDE}"
        )
    return ranks
