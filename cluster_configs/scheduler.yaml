# A Dask scheduler that is running already. Its workers need the same hierwd-hpc and the same file system.
type: scheduler
scheduler_file: scheduler.json # as given to `dask scheduler --scheduler-file`
# address: tls://10.0.0.1:8786 # in place of the file

# tls_ca_file: ca.pem
# tls_cert: client.pem
# tls_key: client.key
