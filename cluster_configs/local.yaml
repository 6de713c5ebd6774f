# Worker processes on this machine. `hierwd` does this by itself when no cluster is given;
# the file is for fixing the number of workers or watching the dashboard.
type: local
# workers: 4      # by default, one for each available CPU
# dashboard: 8787 # on 127.0.0.1; needs `pip install bokeh`
