"""The rim's shapes on the packed grid, and morphology with them.

A choice is a label at a place, as an index into a flattened array of labels by places.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.regions.problem import Rim


@dataclass(frozen=True, eq=False)
class PackedRim:
    """The shapes of all labels whose blocks permit them. A problem with no rim has none."""

    places: Bools  # Those on the rim, which shapes hold and frames do not.
    needs: csr_array  # Shapes by choices.
    holds: csr_array  # Likewise.

    @classmethod
    def of(cls, rim: Rim | None, places: Ints, permitted: Bools) -> Self:
        size, allowed = permitted.shape[1], permitted.ravel()
        on_rim = np.zeros(size, dtype=bool)
        if rim is None:
            nothing = csr_array((0, permitted.size), dtype=np.int32)
            return cls(on_rim, nothing, nothing)
        on_rim[places] = rim.blocks

        def packed(matrices: tuple[csr_array, ...]) -> csr_array:
            parts = [
                csr_array(
                    (each.data, label * size + places[each.indices], each.indptr),
                    shape=(each.shape[0], permitted.size),
                )
                for label, each in enumerate(matrices)
            ]
            return vstack(parts, format="csr").sorted_indices()

        needs, holds = map(packed, zip(*rim.shapes, strict=True))
        holds.data *= allowed[holds.indices]
        holds.eliminate_zeros()
        usable = (needs @ ~allowed == 0) & (np.diff(holds.indptr) > 0)
        return cls(on_rim, needs[usable], holds[usable])

    def __len__(self) -> int:
        return int(self.needs.shape[0])

    @cached_property
    def needed_by(self) -> csr_array:
        """Choices by shapes."""
        return self.needs.T.tocsr()

    @cached_property
    def held_by(self) -> csr_array:
        """Choices by shapes."""
        return self.holds.T.tocsr()

    def whole(self, chosen: Bools) -> Bools:
        """Erosion: the shapes that need only these choices."""
        return np.asarray(self.needs @ ~chosen.ravel() == 0)

    def held(self, shapes: Bools) -> Bools:
        """Dilation: for each label, the places that these shapes hold."""
        return np.asarray(self.holds.T @ shapes > 0).reshape(-1, len(self.places))

    def greatest(self, at_places: Floats) -> Floats:
        """For each shape, the greatest entry among the places that it needs or holds."""
        needed, held = (
            np.maximum.reduceat(at_places[each.indices % len(self.places)], each.indptr[:-1])
            for each in (self.needs, self.holds)
        )
        return np.maximum(needed, held)

    def extent(self, stride: int) -> Ints:
        """The most rows and columns between two places of one shape."""
        axes = np.divmod(np.arange(len(self.places)), stride)
        spans = (self.greatest(axis * 1.0) + self.greatest(axis * -1.0) for axis in axes)
        return np.array([span.max(initial=0) for span in spans], dtype=np.int64)
