"""The simulation study of Si et al. (2017, Section 4), and sweeps that go beyond it."""
