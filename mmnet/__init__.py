"""An emulator of spectrum sharing between mmWave mobile operators.

The names in `mmnet.__all__` are the whole public API, and everything in mmnet's submodules may
change. The API is typed, sets up no logging, and works from a notebook or from a script with no
`__main__` guard. Bad input raises `mmnet.InputError`.

A `topology` argument is a `Topology`, a topology file, or the name of a shipped topology. A plan is
a dict such as `{"serving": {"ue1": "bs1"}, "coordinate": [["bs2", "ue1"]]}`. `interval` is
the moment at which a changing network is taken. `policy`, `learner`, `precoder` and `scheduler`
are your own objects, as in `run`.
"""

import importlib
from typing import TYPE_CHECKING

from mmnet.gymnasium_registration import register_environment as _register_environment
from mmnet.version import VERSION

__version__ = VERSION

__all__ = [
    "CloudView",
    "Evaluation",
    "FrameStatistics",
    "GrantRequest",
    "InputError",
    "Learner",
    "LearnerBriefing",
    "NamedPlan",
    "Run",
    "Topology",
    "build_topology",
    "compare",
    "coverage",
    "evaluate",
    "export",
    "find_oracle",
    "import_sionna",
    "load_topology",
    "make_env",
    "open_run",
    "resume",
    "run",
    "sweep",
]

if TYPE_CHECKING:
    from mmnet.api.functions import (
        build_topology,
        compare,
        coverage,
        evaluate,
        export,
        find_oracle,
        import_sionna,
        load_topology,
        make_env,
        open_run,
        resume,
        run,
        sweep,
    )
    from mmnet.api.run_arrays import Run
    from mmnet.cloud.learning.learner_inputs import FrameStatistics, LearnerBriefing
    from mmnet.cloud.learning.matrices import Learner
    from mmnet.cloud.policies.own_policy import CloudView
    from mmnet.errors import InputError
    from mmnet.mac.plan import NamedPlan
    from mmnet.mac.schedulers import GrantRequest
    from mmnet.reference.evaluation import Evaluation
    from mmnet.topology.network import Topology
else:
    # Names are imported on first use, so that the command line starts quickly.
    # Type checkers must not see `__getattr__`, or they would accept any misspelt name.
    _CLASS_MODULES = {
        "CloudView": "mmnet.cloud.policies.own_policy",
        "Evaluation": "mmnet.reference.evaluation",
        "FrameStatistics": "mmnet.cloud.learning.learner_inputs",
        "GrantRequest": "mmnet.mac.schedulers",
        "InputError": "mmnet.errors",
        "Learner": "mmnet.cloud.learning.matrices",
        "LearnerBriefing": "mmnet.cloud.learning.learner_inputs",
        "NamedPlan": "mmnet.mac.plan",
        "Run": "mmnet.api.run_arrays",
        "Topology": "mmnet.topology.network",
    }

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'mmnet' has no attribute {name!r}")
        return getattr(
            importlib.import_module(_CLASS_MODULES.get(name, "mmnet.api.functions")), name
        )

    def __dir__() -> list[str]:
        return __all__


_register_environment()
