"""The setting of a web with too many faces to list. It holds those that assembly has met."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from bifur._steady.setting import Setting, prepared
from bifur.continuation._assembly.engine import AssemblyEngine
from bifur.continuation._assembly.plane import AssemblyPlane
from bifur.continuation._axis import Axis
from bifur.models._errors import ComputationError
from bifur.models._model import Model
from bifur.models._structure.conservation import Totals
from bifur.models._structure.faces import MOST_FACES, TooManyFaces
from bifur.models._structure.identities import mask_of
from bifur.models._structure.structure import ByValue

#: A diagram's curves grow with the faces, and its cells with the square of the curves.
MOST_FACES_IN_A_PLANE = 128
#: Assembly stops once it has met so many. A web of 30 species meets a few thousand.
MOST_COMMUNITIES = 20_000


class AssemblySetting(Setting):
    """The tables of faces have spare rows, and are filled as far as `species` goes."""

    assembled = True

    def _list_faces(self, totals: Totals) -> None:
        if self.discrete or self.dynamics.kinks:
            raise TooManyFaces(limit=_most_faces(self.axes))
        shape = MOST_COMMUNITIES, len(self.units)
        self.groups, self.present = np.zeros(shape, np.int64), np.zeros(shape, bool)
        self.indefinite, self.coexisting = np.zeros((2, MOST_COMMUNITIES), bool)
        self.species = []
        self._numbers: dict[int, int | None] = {}

    def engine(self) -> AssemblyEngine:
        return AssemblyEngine(self.problem(), self.axes, self.present, self._face_holding)

    def plane(self) -> AssemblyPlane:
        return AssemblyPlane(self.engine())

    def face_of(self, species: Iterable[str]) -> int | None:
        return self._face_holding(np.isin(self.model.states, list(species)))

    def _face_holding(self, flags: np.ndarray) -> int | None:
        wanted, finder = mask_of(np.flatnonzero(flags)), self.structure.face_finder
        if wanted not in self._numbers:
            present = finder.smallest_holding(wanted)
            if present is not None and present not in self._numbers:
                self._numbers[present] = self._add(*finder.blocks(present))
            self._numbers[wanted] = None if present is None else self._numbers[present]
        return self._numbers[wanted]

    def _add(self, groups: np.ndarray, indefinite: bool) -> int:
        if (face := len(self.species)) == MOST_COMMUNITIES:
            raise ComputationError(
                f"assembly has met {MOST_COMMUNITIES} different communities, which is as many as "
                "bifur follows; narrow the ranges"
            )
        self.groups[face], self.present[face] = groups, groups < 0
        self.indefinite[face] = indefinite
        self.species.append(self.names(self.present[face]))
        self.coexisting[face] = self.structure.holds_every_level(self.species[face])
        return face


def searchable(model: Model, axes: Sequence[Axis] = (), *, every_face: bool = False) -> Setting:
    """The `prepared` setting. With too many faces, one for assembly, unless all are needed."""
    if not _has_too_many_faces(ByValue(model), tuple(axes)):
        return prepared(model, axes)
    if every_face:
        raise TooManyFaces(limit=_most_faces(axes))
    return AssemblySetting(model, axes)


@lru_cache(maxsize=16)
def _has_too_many_faces(key: ByValue, axes: tuple[Axis, ...]) -> bool:
    try:
        count = len(prepared(key.model, axes).groups)
    except TooManyFaces:
        return True
    return count > _most_faces(axes)


def _most_faces(axes: Sequence[Axis]) -> int:
    return MOST_FACES_IN_A_PLANE if len(axes) > 1 else MOST_FACES
