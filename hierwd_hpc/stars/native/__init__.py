"""The native engine: each star's posterior by quadrature, in two stages.

1. **The white dwarf.** The data depend on two things, the mass m and Teff. Distance and extinction enter the
   magnitudes linearly and integrate out (`surface`). `ridge` follows what is left, L(m, Teff), and keeps it as a few
   `rows`. `observations` prepares the data, and `bad_bands` sets aside those that the rest contradict.
2. **Its history.** Cooling turns Teff into a cooling age c. The ZAMS mass, [Fe/H], the IFMR and the star's origin
   matter only through m and the progenitor's lifetime l, so they fold into one density K(m, l), which is the same for
   all stars (`history`). The likelihood of the total age t is then

       curve(t) = integral of K(m, l) L(m, t - l) over m and l.

   `pieces` cuts up the rows, `curve` sums them, and `posterior` and `draws` give the star's own summary and draws.
   `ages` runs these in turn.
"""
