#!/bin/bash
# One job that goes on across time limits:  sbatch single.sbatch job.yaml
# `bivarmrcc check job.yaml` says how much memory to ask for.
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
bivarmrcc run "$1" --restart &
pid=$!
unset SLURM_CLUSTERS  # or scontrol would requeue a job of another cluster
trap 'kill -USR1 $pid; wait $pid || scontrol requeue "$SLURM_JOB_ID"; exit' USR1
wait $pid
