#!/usr/bin/env bash
#SBATCH --job-name=hierwd-array
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --partition=YOUR_QUEUE
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --output=hierwd-array-%j.log

# Fit a catalogue in a job array, with no cluster file and no network between the nodes.
# Fill in the account and the queue. Then, with `hierwd` on your PATH, submit the parts and the job that pools them:
#
#     parts=$(sbatch --parsable --array=1-20 jobs/array.slurm CATALOGUE RUN [OPTIONS OF hierwd fit])
#     sbatch --dependency=afterany:${parts%;*} jobs/array.slurm CATALOGUE RUN [THE SAME OPTIONS]
#
# The second job also fits whatever the parts left undone. Either may be submitted again: finished blocks are kept.
# To repeat only some parts, say how many there were:  PARTS=20 sbatch --array=3,7 ...

set -euo pipefail
catalogue=${1:?give the catalogue}
run=${2:?give the folder for the results}

exec hierwd fit "$catalogue" --out "$run" --workers "${SLURM_CPUS_PER_TASK:-1}" "${@:3}" \
    ${SLURM_ARRAY_TASK_ID:+--part "$SLURM_ARRAY_TASK_ID/${PARTS:-$SLURM_ARRAY_TASK_MAX}"}
