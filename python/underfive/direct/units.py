"""Units, by which deaths and exposure are added up: a unit is a cluster's part of one subgroup."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import frozen
from underfive._plumbing.groups import Subgroups
from underfive.design import Codes


class Units(NamedTuple):
    """The units that have children, in order of subgroup and then of cluster."""

    #: The subgroup and the cluster of each unit.
    subgroup: Codes
    cluster: Codes
    #: The first unit of each subgroup, followed by the number of units.
    starts: Codes

    @property
    def subgroup_count(self) -> int:
        return len(self.starts) - 1

    def of_subgroup(self, subgroup: int) -> slice:
        """Returns the positions of one subgroup's units."""
        return slice(self.starts[subgroup], self.starts[subgroup + 1])


def divide_into_units(
    cluster_of_child: Codes, cluster_count: int, subgroups: Subgroups
) -> tuple[Units, Codes]:
    """Returns the units, and the unit of each child."""
    # A pair of a subgroup and a cluster is coded as one number.
    unit_of_child: Codes
    if subgroups.of_child is None:
        unit_of_child = cluster_of_child
        pair_of_unit = np.arange(cluster_count)
    else:
        pair_of_child = subgroups.of_child * cluster_count + cluster_of_child
        unit_of_child, pair_of_unit = pd.factorize(pair_of_child, sort=True)
    subgroup, cluster = np.divmod(pair_of_unit, cluster_count)
    starts = np.searchsorted(subgroup, np.arange(len(subgroups.keys) + 1))
    return Units(subgroup, frozen(cluster), starts), unit_of_child
