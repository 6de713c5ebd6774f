# Workers in PBS jobs:  hierwd fit stars.csv --out run --cluster cluster_configs/pbs.yaml
# Fill in the account and the queue, or remove their lines. Then try it with `hierwd check-cluster`.
type: pbs
account: YOUR_ACCOUNT
queue: YOUR_QUEUE

jobs: 2 # or as many as the work needs: {minimum: 0, maximum: 20}
cores: 8 # per job; each core runs one worker
memory: 16GB # per job; allow 2 GB a core
walltime: "01:00:00" # workers retire shortly before it, and new jobs take over
wait: 12h # give up after this long with no worker
log_directory: hierwd-logs

# interface: ib0            # the workers' network
# scheduler_interface: eth0 # the network of the node that runs `hierwd`; with neither, the jobs try all
# dashboard: 8787           # on 127.0.0.1; needs `pip install bokeh`

# Any other option of dask_jobqueue.PBSCluster can go here too.
# job_script_prologue: ["module load python"]
# job_extra_directives: ["-m n"]
# resource_spec: nodes=1:ppn=8,mem=16gb # for Torque; the default suits PBS Pro and OpenPBS
