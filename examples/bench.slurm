#!/bin/bash
# Check and time dopplerkit on one GPU node:  sbatch examples/bench.slurm
# Submit it from an environment that has dopplerkit with the cuda12 or cuda13 extra, and add your
# site's --partition and --account.
#SBATCH --job-name=dopplerkit-bench
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --gpus=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=00:05:00
#SBATCH --output=bench-%j.txt

# Slurm numbers the job's GPU 0. Naming it makes the job fail if the GPU can't be used.
dopplerkit bench --device 0 --threads "$SLURM_CPUS_PER_TASK" --json "bench-$SLURM_JOB_ID.json"
