"""Pack logs: one current and many cells' voltages, in whatever form they were saved."""

from offline_training.logs.packs.log import PackLog, PackSamples
from offline_training.logs.packs.opening import open_pack_log

__all__ = ["PackLog", "PackSamples", "open_pack_log"]
