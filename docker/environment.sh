# shellcheck shell=sh
# The image's environment. A variable that the caller has set keeps its value.
export PATH="/opt/chfem/bin:$PATH"
export LANG="${LANG:-C.UTF-8}"
# Apptainer shares the home folder, whose Python packages are built for the host.
export PYTHONNOUSERSITE=1
export CHFEM_REQUIRE_HYPRE="${CHFEM_REQUIRE_HYPRE:-1}"
export VTK_DEFAULT_OPENGL_WINDOW="${VTK_DEFAULT_OPENGL_WINDOW:-vtkEGLRenderWindow}"

# The ranks fill the cores already.
export OMP_NUM_THREADS="${OMP_NUM_THREADS:-1}"

# Containers often run as root, and on cores that they share: allow more ranks than cores, pin
# none (every mpirun would pick the same first core), and let a waiting rank give up its core.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export PRTE_MCA_rmaps_default_mapping_policy="${PRTE_MCA_rmaps_default_mapping_policy:-:oversubscribe}"
export PRTE_MCA_hwloc_default_binding_policy="${PRTE_MCA_hwloc_default_binding_policy:-none}"
export OMPI_MCA_mpi_yield_when_idle="${OMPI_MCA_mpi_yield_when_idle:-1}"

# Ranks started inside one container talk through shared memory and need no network. Ranks
# that a cluster's launcher starts, each in a container of its own, keep every transport.
if [ -z "${PMIX_RANK:-}" ]; then
    export OMPI_MCA_pml="${OMPI_MCA_pml:-ob1}" OMPI_MCA_btl="${OMPI_MCA_btl:-self,sm}"
fi
