"""Whether the sensors behind graphs of brain regions go with a question.

Regions are the same for everyone, but how sharply they are seen depends on the sensors.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ggmts.group.design import Model
from ggmts.group.permutation import Permutation
from ggmts.group.stack import EdgeStack
from ggmts.io.channels.names import channel_key

_LEVEL = 0.05
_MATERIAL_SHARE = 0.25  # of the recordings, as for a transform
_MATERIAL_COUNT = 0.1  # of all sensors. Fewer are the usual bad channels.


def montage_goes_with(stack: EdgeStack, model: Model, span: float) -> bool:
    """Test the number of sensors, and the use of each. `span` is the range of the regressor.

    Bad channels make many patterns of use, so the tests of single sensors allow for their number.
    """
    used = {
        row: {f"{channel_key(name)} {kind}": 1.0 for name, kind in info["sensors"].items()}
        for row, info in stack.infos.items()
        if info.get("sensors")
    }
    table = pd.DataFrame(list(used.values()), index=list(used)).fillna(0.0)
    patterns = table.loc[:, table.nunique() > 1].T.drop_duplicates().T
    if patterns.empty:
        return False
    for values, least in (
        (table.mean(axis=1).to_frame(), _MATERIAL_COUNT),
        (patterns, _MATERIAL_SHARE),
    ):
        test = Permutation(values.reindex(range(len(stack.present))).to_numpy(), model)
        is_clear = np.abs(test.observed) > -ndtri(_LEVEL / 2 / values.shape[1])
        if np.any(is_clear & (np.abs(test.effect) * span >= least)):
            return True
    return False
