"""The BASE-9 engine: one run of the user's own `singlePopMcmc` and `sampleWDMass` for each star."""

from hierwd_hpc.stars.base9.engine import base9_engine
from hierwd_hpc.stars.base9.options import RECORDED, Base9

__all__ = ["RECORDED", "Base9", "base9_engine"]
