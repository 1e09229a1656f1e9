#!/usr/bin/env bash
# A run of any length as a chain of jobs: each stops at a checkpoint before its time limit, and
# puts itself back in the queue. The arguments are those of `chfem run`.
#
#   sbatch --ntasks=64 --time=24:00:00 docker/job.slurm drop.yaml -o results/drop
#
# In a job array, %a in an argument stands for the task's number.
# To stop at a checkpoint and leave the queue: scancel --full --signal=USR1 JOB
#
#SBATCH --job-name=chfem
#SBATCH --ntasks=4
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# What starts the ranks, for example "mpirun" or "srun --mpi=pmix apptainer exec chfem.sif".
read -ra launcher <<<"${CHFEM_LAUNCHER:-srun}"
# Seconds kept free for starting the ranks and writing the last checkpoint.
margin=${CHFEM_MARGIN:-120}
# A run that makes no headway must not use up the allocation.
max_restarts=${CHFEM_MAX_RESTARTS:-100}
stopped_early=75
# When one rank dies, srun would let the others wait for it until the time limit.
export SLURM_WAIT=${SLURM_WAIT:-60}

job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
    # The last task's own id is that of the array, and would name all the others too.
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    set -- "${@//%a/$SLURM_ARRAY_TASK_ID}"
fi
# Slurm's own warnings (sbatch --signal) reach only the ranks, so those still requeue the job.
stopped_by_hand=false
trap stopped_by_hand=true USR1

limit=()
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$job" --format=%e)
# A job without a limit has a word in place of its end.
if [[ $end =~ ^[0-9]+$ ]]; then
    seconds=$((end - $(date +%s) - margin))
    if ((seconds <= 0)); then
        echo "The job has under $margin s left. Raise --time, or lower CHFEM_MARGIN." >&2
        exit 2
    fi
    limit=(--set "checkpoint.wall_time=$seconds")
fi

status=0
"${launcher[@]}" chfem run "$@" --resume "${limit[@]}" || status=$?

if ((status == stopped_early)) && $stopped_by_hand; then
    echo "The run was stopped by hand. Submit it again to go on." >&2
elif ((status == stopped_early)); then
    if ((${SLURM_RESTART_COUNT:-0} < max_restarts)); then
        exec scontrol requeue "$job"
    fi
    echo "The run is unfinished after $max_restarts restarts. Submit it again to go on." >&2
fi
exit "$status"
