"""Run as a module, this fills the cache of compiled kernels."""

from importlib import import_module
from pathlib import Path

from mmnet.compiled import load_kernels
from mmnet.process_settings import collect_rarely

ROOT = Path(__file__).parents[1]


def load_all_kernels():
    for source in ROOT.glob("mmnet/**/*.py"):
        if "\n@kernel(" in source.read_text(encoding="utf-8"):
            import_module(".".join(source.relative_to(ROOT).with_suffix("").parts))
    load_kernels()


if __name__ == "__main__":
    collect_rarely()
    load_all_kernels()
