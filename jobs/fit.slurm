#!/usr/bin/env bash
#SBATCH --job-name=hierwd-fit
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --partition=YOUR_QUEUE
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --output=hierwd-fit-%j.log

# Fit a catalogue. This job is only the driver: it submits the worker jobs that the cluster file describes.
# Fill in the account and the queue, here and in the cluster file. Then, with `hierwd` on your PATH:
#
#     sbatch jobs/fit.slurm CATALOGUE RUN [OPTIONS OF hierwd fit]
#
# If the job is killed, submit it again: finished blocks are kept.

set -euo pipefail
catalogue=${1:?give the catalogue}
run=${2:?give the folder for the results}

# With exec, the SIGTERM at the end of the walltime reaches hierwd, which cancels its worker jobs.
exec hierwd fit "$catalogue" --out "$run" --cluster "${CLUSTER:-cluster_configs/slurm.yaml}" "${@:3}"
