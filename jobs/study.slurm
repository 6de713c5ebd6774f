#!/usr/bin/env bash
#SBATCH --job-name=hierwd-study
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --partition=YOUR_QUEUE
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --output=hierwd-study-%j.log

# Run the simulation study. This job is only the driver: it submits the worker jobs that the cluster file
# describes. Fill in the account and the queue, here and in the cluster file. Then, with `hierwd` on your PATH:
#
#     sbatch jobs/study.slurm FOLDER [OPTIONS OF hierwd study]
#
# If the job is killed, submit it again: finished replicates are kept.

set -euo pipefail
folder=${1:?give the folder for the results}

# With exec, the SIGTERM at the end of the walltime reaches hierwd, which cancels its worker jobs.
exec hierwd study --out "$folder" --cluster "${CLUSTER:-cluster_configs/slurm.yaml}" "${@:2}"
