# The public interface. Type checkers read this file, and so does __init__.py, to import lazily.

from bifur._branch.compute import branch as branch
from bifur._branch.results import Branch as Branch
from bifur._branch.results import BranchDiagram as BranchDiagram
from bifur._classify import Classification as Classification
from bifur._classify import classify as classify
from bifur._crosscheck import CrossCheck as CrossCheck
from bifur._crosscheck import cross_check as cross_check
from bifur._cycles.results import CycleBranch as CycleBranch
from bifur._cycles.results import Orbit as Orbit
from bifur._diagram.compute import diagram as diagram
from bifur._diagram.curves import Curve as Curve
from bifur._diagram.curves import follow as follow
from bifur._diagram.regions import Region as Region
from bifur._diagram.results import Diagram as Diagram
from bifur._diagram.results import plot_diagrams as plot_diagrams
from bifur._export import export as export
from bifur._fit.api import fit as fit
from bifur._fit.result import Fits as Fits
from bifur._invasion import Invasion as Invasion
from bifur._invasion import InvasionBoundary as InvasionBoundary
from bifur._invasion import invade as invade
from bifur._invasion import invasion_boundary as invasion_boundary
from bifur._points import Point as Point
from bifur._reproduce import reproduce as reproduce
from bifur._simulation import Trajectory as Trajectory
from bifur._simulation import simulate as simulate
from bifur._steady.listing import equilibria as equilibria
from bifur._steady.regime import Regime as Regime
from bifur._steady.results import Equilibria as Equilibria
from bifur._steady.results import Equilibrium as Equilibrium
from bifur._stored import load_diagram as load_diagram
from bifur._stored import load_result as load_result
from bifur._sweep.protocol import Protocol as Protocol
from bifur._sweep.run import sweep as sweep
from bifur._views.sweep_figure import plot_sweep as plot_sweep
from bifur._views.sweep_files import load_sweep as load_sweep
from bifur.models._errors import ComputationError as ComputationError
from bifur.models._errors import InputError as InputError
from bifur.models._errors import InputWarning as InputWarning
from bifur.models._load import catalogue as catalogue
from bifur.models._load import load as load
from bifur.models._model import Model as Model

__version__: str
