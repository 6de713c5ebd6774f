# What do parallaxes and larger groups buy, when the fit has the wrong initial-final mass relation?
# Each list is an axis of the grid, so this makes 2 x 2 x 3 x 2 = 24 settings.
#
#     hierwd study jobs/sweep.yaml --out sweep

model: {preset: halo}
simulate: {ifmr: williams}
fit: {ifmr: cummings-mist}

replicates: 20
gamma: 10.05
tau: [0.02, 0.05]
stars: [10, 100]
parallax_err: [none, 1.0, 0.1]  # mas
bands:
  gaia: [gaia_g, gaia_bp, gaia_rp]
  sdss: [sdss_u, sdss_g, sdss_r, sdss_i, sdss_z]
errors: {gaia_g: 0.005, gaia_bp: 0.05, gaia_rp: 0.04}  # mag; the SDSS bands keep the paper's
