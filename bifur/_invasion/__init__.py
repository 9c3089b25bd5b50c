"""Can a rare species grow where the others have settled?"""

from bifur._invasion.boundary import invasion_boundary
from bifur._invasion.rates import invade
from bifur._invasion.results import Invasion, InvasionBoundary

__all__ = ["Invasion", "InvasionBoundary", "invade", "invasion_boundary"]
