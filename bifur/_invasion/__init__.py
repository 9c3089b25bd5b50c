"""Can a rare species grow where the others have settled?"""

from bifur._invasion.api import invade, invasion_boundary
from bifur._invasion.results import Invasion, InvasionBoundary

__all__ = ["Invasion", "InvasionBoundary", "invade", "invasion_boundary"]
