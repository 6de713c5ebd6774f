# The simulation study of Si et al. (2017), Section 4. `hierwd study` with no file runs the same.
#
#     hierwd study jobs/si2017.yaml --out study
#
# For the paper's own tables, add: --preset si2017 --model-dir BASE9_MODELS

model: {preset: si2017-packaged}  # the fit's prior on [Fe/H] is this preset's N(-1.5, 0.5)
simulate: {feh_err: 0.02}

replicates: 25
stars: 10
gamma: 10.09
log_age_range: [9.7, 10.17]
zams_mass_range: [0.8, 3.0]
distmod: [4.0, 2.5]  # mean and standard deviation
distmod_range: [2.7, 5.7]
distmod_prior: [4.0, 2.4]
errors:  # mag
  sdss_u: 0.304
  sdss_g: 0.092
  sdss_r: 0.027
  sdss_i: 0.026
  sdss_z: 0.068
  2mass_j: 0.062
  2mass_h: 0.086
  2mass_ks: 0.083

settings:
  I: {tau: 0.05, error_scale: 1.0}
  II: {tau: 0.03, error_scale: 0.8}
  III: {tau: 0.03, error_scale: 1.2}
  IV: {tau: 0.06, error_scale: 0.8}
  V: {tau: 0.06, error_scale: 1.2}
