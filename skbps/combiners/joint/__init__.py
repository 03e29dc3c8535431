"""Sample paths, and forecasts that add up."""

from ._hierarchy import BOTTOM, GROUPING, Hierarchy, as_groupings
from ._joint_paths import JointPaths
from ._reconciled import Reconciled

__all__ = ["BOTTOM", "GROUPING", "Hierarchy", "JointPaths", "Reconciled", "as_groupings"]
