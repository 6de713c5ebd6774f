"""The native engine: each star's posterior by adaptive quadrature.

A star's photometry depends on two things, its mass m and its cooling age c. Distance and extinction enter
the magnitudes linearly and integrate out, which leaves a likelihood L(m, c) (`surface`). The ZAMS mass,
[Fe/H] and the scatter of the IFMR matter only through m and the progenitor's lifetime l, so their priors
fold into one density K(m, l) (`progenitors`). The likelihood of the total age t is then

    curve(t) = integral of K(m, l) L(m, t - l) over m and l.

`search` finds the masses that matter and lays rows across them. `cells` covers each row's cooling ages.
Where the rows' weights turn out rough, that is done again with more rows. `posterior` adds the lifetimes
and gives the quantiles, `curve` finishes the curve, and `draws` samples the same cells.

Every cell is a box of even density. Spreading a weight over a box of width h adds h^2 / 12 to the variance,
which would bias the spread of a large population, so the weights are sharpened by as much beforehand.
Neighbouring rows stagger their cells, so that the boxes' steps average out.
"""
