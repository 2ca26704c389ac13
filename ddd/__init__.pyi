# The names of ddd, for type checkers and for lazy_loader. `name as name` marks an export.
import typing

from . import (
    data as data,
    display as display,
    errors as errors,
    examples as examples,
    paper as paper,
)
from .analysis.controllers import FIR as FIR, PI as PI, PID as PID, Basis as Basis
from .analysis.dissipativity import (
    dissipativity as dissipativity,
    input_passivity as input_passivity,
    l2_gain as l2_gain,
    output_passivity as output_passivity,
)
from .analysis.loop import Loop as Loop
from .analysis.specs import (
    Dissipative as Dissipative,
    GainBound as GainBound,
    SmallGain as SmallGain,
    mixed_sensitivity as mixed_sensitivity,
    sensitivity_weight as sensitivity_weight,
)
from .analysis.supply import Supply as Supply
from .analysis.verify import verify as verify
from .data.excitation import excitation as excitation
from .data.reader import read as read
from .data.trajectory import Trajectory as Trajectory
from .design.gain_map import gain_map as gain_map
from .design.suggest import suggest as suggest
from .design.synthesize import synthesize as synthesize
from .design.trade_off import trade_off as trade_off
from .design.tune import tune as tune
from .errors import (
    DataError as DataError,
    DataWarning as DataWarning,
    HorizonWarning as HorizonWarning,
    SpecError as SpecError,
)
from .plant.plant import Plant as Plant

# The package can be called like its function, which a type checker cannot see.
if typing.TYPE_CHECKING:
    from .workbench import workbench as workbench
else:
    from . import workbench as workbench
