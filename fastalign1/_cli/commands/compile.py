"""`fastalign1 compile`."""

from fastalign1._base.log import log
from fastalign1._cli.options import QUIET, THREADS, Values, define


@define("--threads 4", THREADS, QUIET)
def command(values: Values) -> None:
    """Compile every kernel now, so that no later command has to.

    The kernels are cached beside the package, or in the folder that NUMBA_CACHE_DIR names. They
    suit this processor only; for an image that runs on others, set NUMBA_CPU_NAME=x86-64-v3 and an
    empty NUMBA_CPU_FEATURES in the image.
    """
    from fastalign1._base.threads import thread_count
    from fastalign1._pipeline.precompile import compile_everything

    log.info("%d kernels are ready", compile_everything(thread_count(values["threads"])))
