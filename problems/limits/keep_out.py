"""The least distance of any two spacecraft: its key, the ends that rule it out, and its misses."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from problems.limits.fleet import Zones, zone_name
from problems.limits.windows import Windowed
from problems.plans.distances import Approaches
from problems.schema.tables import Fault, Positive
from transcription.numerics.symbolic import Array
from transcription.results.evidence import Miss

# As shares of the distance: what a flown plan may lack, and what a problem leaves off so that a
# spacecraft can start or end exactly on the limit.
FLOWN_TOLERANCE, OVERLAP = 1e-3, 1e-5


class Spaced(Windowed):
    keep_out_m: Positive | None = None

    def zones(self, pairs: list[tuple[str, str]]) -> Zones:
        return dict.fromkeys(pairs, (1 - OVERLAP) * self.keep_out_m) if self.keep_out_m else {}

    def require_room(self, names: list[str], boxes: Array, verb: str) -> None:
        """``boxes`` is (spacecraft, low or high, axis), and holds where each may be at one time."""
        self.require_distances(
            {
                (a, b): float(np.linalg.norm(np.maximum(one[1] - two[0], two[1] - one[0])))
                for (a, one), (b, two) in combinations(zip(names, boxes, strict=True), 2)
            },
            verb,
        )

    def require_distances(self, greatest: Mapping[tuple[str, str], float], verb: str) -> None:
        for (a, b), distance in greatest.items():
            if distance < (1 - OVERLAP / 2) * (self.keep_out_m or 0.0):
                raise Fault(
                    ("keep_out_m",),
                    f"a distance that can be kept, but {a} and {b} {verb} {distance:.6g} m apart",
                )

    def distance_misses(self, approaches: Approaches) -> list[Miss]:
        if not (self.keep_out_m and approaches.pairs):
            return []
        k = int(approaches.least[:, 0].argmin())
        distance, time = approaches.least[k].tolist()
        lack, allowed = max(self.keep_out_m - distance, 0.0), FLOWN_TOLERANCE * self.keep_out_m
        return [Miss(zone_name(approaches.pairs[k]), lack, allowed, "m", time)]
