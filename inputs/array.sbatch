#!/bin/bash
# A scan as a job array, each task a contiguous stretch of its points:
#   bivarmrcc run job.yaml --orbitals-only
#   sbatch array.sbatch job.yaml
#   bivarmrcc collect job.yaml
#SBATCH --array=1-4
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
bivarmrcc run "$1" --part "$SLURM_ARRAY_TASK_ID" "$SLURM_ARRAY_TASK_COUNT" &
pid=$!
task=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
unset SLURM_CLUSTERS  # or scontrol would requeue a job of another cluster
trap 'kill -USR1 $pid; wait $pid || scontrol requeue "$task"; exit' USR1
wait $pid
